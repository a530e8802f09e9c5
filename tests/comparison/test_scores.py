"""Held-out scores against closed forms, quadrature and brute-force refits."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import bruc
from bruc.families.poisson import PoissonLaw
from bruc.workflows.comparison.row_scores import log_average

RNG = np.random.default_rng(5)
SITE = np.arange(16) % 4
X = RNG.uniform(-1, 1, 16)
ETA = 1.5 + X + RNG.normal(0, 0.5, 4)[SITE]
FRAME = pd.DataFrame({"site": SITE, "x": X, "y": ETA + RNG.normal(0, 0.3, 16), "n": RNG.poisson(np.exp(ETA))})
DATA = {"d": FRAME}


def mixed(likelihood, site_sd):
    components = {
        "a": {"model": "linear"},
        "b": {"model": "linear", "input": "x"},
        "u": {"model": "iid", "input": "site", "priors": {"sd": site_sd}},
    }
    return {"components": components, "likelihoods": {"obs": {"data": "d", **likelihood}}}


def gaussian(sd):
    return {"family": "gaussian", "response": "y", "priors": {"sd": sd}}


def scores_of(result, model, data, **scheme):
    summary = result.cross_validate(model, data, **scheme)
    return pd.read_csv(result.folder / "cv" / f"{summary['name']}.csv"), summary


def covariance(noise):
    return 1000 * (1 + np.outer(X, X)) + 0.25 * (SITE[:, None] == SITE) + noise**2 * np.eye(16)


def predictive(row, seen, noise):
    """The normal law of a row's response, given those that are `seen`."""
    full = covariance(noise)
    gain = np.linalg.solve(full[np.ix_(seen, seen)], full[seen, row])
    return stats.norm(gain @ FRAME.y.to_numpy()[seen], np.sqrt(full[row, row] - gain @ full[seen, row]))


@pytest.mark.parametrize("scheme", [{"group": "site"}, {"folds": 3}, {"group": "x > 0"}])
def test_gaussian_scores_are_those_of_the_conditional_normal(scheme):
    model = mixed(gaussian({"fixed": 0.05}), {"fixed": 0.5})
    table, summary = scores_of(bruc.fit(model, DATA), model, DATA, **scheme)
    exact = [
        predictive(row, np.flatnonzero(table.fold != table.fold[row]), 0.05).logpdf(FRAME.y[row])
        for row in range(16)
    ]
    assert table.row.tolist() == list(range(1, 17)) and not table.mc_error.any()
    assert table.log_predictive.to_numpy() == pytest.approx(exact, rel=1e-5)
    totals = table.groupby("unit").log_predictive.sum()
    assert summary["score"] == pytest.approx(-2 * sum(exact), rel=1e-5)
    assert summary["se"] == pytest.approx(2 * np.sqrt(len(totals) * totals.var()))
    if scheme == {"group": "site"}:
        assert table.unit.tolist() == SITE.tolist() and table.groupby("fold").unit.nunique().eq(1).all()


def test_gaussian_cpo_and_pit_agree_with_refits_and_with_quadrature():
    model = mixed(gaussian({"pc": [1, 0.05]}), {"fixed": 0.5})
    result = bruc.fit(model, DATA)
    noises, log_cpo, pit = np.linspace(0.08, 1.2, 57), [], []
    for row in range(16):
        seen = np.delete(np.arange(16), row)
        evidence = [
            stats.multivariate_normal.logpdf(FRAME.y[seen], cov=covariance(sd)[np.ix_(seen, seen)])
            for sd in noises
        ]
        weights = special.softmax(evidence + np.log(0.05) * noises)
        law = stats.norm(*np.array([predictive(row, seen, sd).args for sd in noises]).T)
        log_cpo.append(np.log(weights @ law.pdf(FRAME.y[row])))
        pit.append(weights @ law.cdf(FRAME.y[row]))
    fitted = result.fitted["obs"]
    assert fitted.log_cpo.to_numpy() == pytest.approx(log_cpo, abs=0.02)
    assert fitted.pit.to_numpy() == pytest.approx(pit, abs=0.002)
    table, _ = scores_of(result, model, DATA, folds=16)
    assert table.log_predictive.to_numpy() == pytest.approx(log_cpo, abs=0.02)


def test_poisson_cpo_and_pit_agree_with_refits():
    model = mixed({"family": "poisson", "response": "n"}, {"pc": [1, 0.05]})
    result = bruc.fit(model, DATA)
    fitted = result.fitted["obs"]
    table, _ = scores_of(result, model, DATA, folds=16)
    assert fitted.log_cpo.to_numpy() == pytest.approx(table.log_predictive, abs=0.05)
    for row in np.argsort(fitted.pit.to_numpy())[[0, 8, 15]]:
        refit = bruc.fit(model, {"d": FRAME.drop(row)})
        draws = refit.generate(FRAME.loc[[row]], samples=4000).filter(like="draw_").to_numpy(float)
        law, count = stats.poisson(np.exp(draws)), FRAME.n[row]
        assert table.log_predictive[row] == pytest.approx(np.log(law.pmf(count).mean()), abs=0.04)
        assert fitted.pit[row] == pytest.approx((law.cdf(count) - law.pmf(count) / 2).mean(), abs=0.015)


@pytest.mark.parametrize(
    ("count", "mean", "sd"),
    [(0, 0, 30), (3, 1, 0.3), (100_000, 0, 30), (5000, 0, 0.1), (0, 8, 0.5), (2, 0.5, 0)],
)
def test_sharp_and_remote_likelihoods_are_integrated(count, mean, sd):
    z = np.linspace(-100, 100, 400_001) / (10 if sd > 1 else 1)
    eta = mean + sd * z
    logs = count * eta - np.exp(eta) - special.gammaln(count + 1) + stats.norm.logpdf(z)
    law = PoissonLaw(np.array([float(count)]), (), np.ones(1))
    with np.errstate(all="ignore"):
        found = log_average(law, np.ones(1), np.zeros(0), np.array([mean], float), np.array([sd], float))
    assert found[0] == pytest.approx(special.logsumexp(logs) + np.log(z[1] - z[0]), abs=0.01)


def test_a_non_linear_predictor_is_scored_as_it_is_and_not_by_its_tangent():
    frame = pd.DataFrame({"x": [0.2, 0.3, 0.4, 3.0], "y": [1.1, 1.2, 1.2, 14.0], "far": [0, 0, 0, 1]})
    likelihood = {"data": "d", "predictor": "exp(b * x)", **gaussian({"fixed": 0.1})}
    model = {"components": {"b": {"model": "linear"}}, "likelihoods": {"obs": likelihood}}
    table, _ = scores_of(bruc.fit(model, {"d": frame}), model, {"d": frame}, group="far")
    b = bruc.fit(model, {"d": frame[:3]}).latent.iloc[0]
    grid = np.linspace(0, 2, 200_001)
    exact = np.trapezoid(
        stats.norm.pdf(14, np.exp(3 * grid), 0.1) * stats.norm.pdf(grid, b["mean"], b.sd), grid
    )
    assert table.mc_error[3] < 0.2
    assert table.log_predictive[3] == pytest.approx(np.log(exact), abs=3 * table.mc_error[3])


def pattern(points):
    model = {
        "data": {"events": {"coords": ["x", "y"]}, "own": {"coords": ["x", "y"]}},
        "components": {"a": {"model": "linear"}},
        "likelihoods": {
            "obs": {"family": "cp", "data": "events", "integration": {"points": "own", "weight": "w"}}
        },
    }
    centres = (np.arange(points) + 0.5) / points
    own = pd.DataFrame({"x": np.repeat(centres, points), "y": np.tile(centres, points), "w": points**-2.0})
    return model, own


def test_a_pattern_gets_the_same_score_with_1_and_with_100_integration_points():
    events = pd.DataFrame(np.random.default_rng(2).uniform(size=(60, 2)) ** 2, columns=["x", "y"])
    fits = {}
    for side in (1, 10):
        model, own = pattern(side)
        fits[side] = bruc.fit(model, {"events": events, "own": own})
        fits[side].cross_validate(model, {"events": events, "own": own}, folds=3)
    comparison = bruc.compare(fits)
    assert list(comparison.scores) == ["dic", "waic", "cv/blocks-3"] and not comparison.warnings[2:]
    for _, second in comparison.scores.values():
        assert second["difference"] < 1e-6 and second["se"] < 1e-6


def test_blocks_of_many_events_are_scored_jointly_and_precisely():
    """Each block has its own log-intensity, which the other blocks say little about."""
    rng = np.random.default_rng(3)
    counts = rng.poisson(np.exp(3 + 1.2 * rng.normal(size=81)))
    corners = np.repeat(np.column_stack(np.divmod(np.arange(81), 9)), counts, axis=0)
    events = pd.DataFrame((corners + rng.uniform(size=corners.shape)) / 9, columns=["x", "y"])
    cell = {"model": "iid", "input": "9 * floor(9 * x) + floor(9 * y)", "priors": {"sd": {"fixed": 0.7}}}
    model, own = pattern(9)
    level = 3 + np.log(81)
    model["components"] = {"u": cell}
    model["likelihoods"]["obs"]["predictor"] = f"{level} + u"
    data = {"events": events, "own": own}
    table, summary = scores_of(bruc.fit(model, data), model, data, folds=3)
    eta = level + np.linspace(-8, 8, 16_001)
    logs = counts[:, None] * eta - np.exp(eta) / 81 + stats.norm.logpdf(eta, level, 0.7)
    exact = special.logsumexp(logs, axis=1) + np.log(eta[1] - eta[0])
    errors = (table.log_predictive - exact) / table.mc_error
    assert np.abs(np.log(counts.clip(1)) - 3).max() > 4 * 0.7, "plain draws would never reach this block"
    assert table.mc_error.max() < 0.1 and np.abs(errors).max() < 4 and errors.std() < 1.5
    assert table.row.isna().all() and not summary["warnings"]
