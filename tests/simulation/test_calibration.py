from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import bruc
from bruc.workflows.calibration import replicates
from bruc.workflows.calibration.uniformity import holm, ks_distance
from tests.simulation.models import UNIT_PRIOR, model, rows

KNOWN_SD = model(likelihood={"priors": {"sd": {"fixed": 1}}})


def study(spec=KNOWN_SD, data=None, **keys):
    return bruc.calibrate(spec, data or rows(10), **{"replicates": 100, "samples": 200, "threads": 1} | keys)


def spoil(monkeypatch, change):
    """Every replicate gets `change(posterior)` in place of its posterior."""
    fit_plan = replicates.fit_plan
    monkeypatch.setattr(replicates, "fit_plan", lambda *given: change(fit_plan(*given)))


def test_ranks_are_uniform_whatever_the_ties():
    rng = np.random.default_rng(0)
    values = rng.integers(3, size=(20_000, 4)).astype(float)
    assert (
        stats.kstest(replicates.normalised_ranks(values[:, 0], values[:, 1:], rng), "uniform").pvalue > 0.01
    )


def test_the_distance_puts_failed_replicates_where_they_count_most():
    for seed in range(20):
        ranks, failed = np.random.default_rng(seed).random(30), seed % 4
        worst = max(stats.kstest(np.append(ranks, [end] * failed), "uniform").statistic for end in (0, 1))
        assert ks_distance(ranks, failed) == pytest.approx(worst)


def test_holm_adjustment():
    assert holm(np.array([0.04, 0.01, 0.03, 0.6])) == pytest.approx([0.09, 0.04, 0.09, 0.6])


def test_an_exact_posterior_passes_with_a_hyperparameter():
    found = study(model(likelihood={"priors": {"sd": {"normal": [0, 0.5]}}}), replicates=60)
    assert found.passed
    assert list(found.ranks) == ["replicate", "status", "obs.sd", "a", "log-likelihood", "problem"]


@pytest.mark.parametrize(
    ("shift", "tightening", "diagnosis"), [(0.3, 1, "too high"), (-0.3, 1, "too low"), (0, 16, "too narrow")]
)
def test_a_wrong_posterior_fails(monkeypatch, shift, tightening, diagnosis):
    def change(fit):
        joint = replace(
            fit.joint, means=fit.joint.means + shift, precisions=fit.joint.precisions * tightening
        )
        return replace(fit, joint=joint)

    spoil(monkeypatch, change)
    found = study()
    assert not found.passed
    assert found.summary["quantities"][0]["posterior"] == diagnosis


def test_only_the_log_likelihood_exposes_a_posterior_that_ignores_the_data(monkeypatch):
    def prior(fit):
        return replace(fit, joint=replace(fit.joint, means=np.zeros((1, 1)), precisions=np.ones((1, 1))))

    spoil(monkeypatch, prior)
    assert [one["passed"] for one in study(replicates=50).summary["quantities"]] == [True, False]


def test_failed_replicates_are_counted_and_fail_the_study(monkeypatch):
    spoil(monkeypatch, lambda fit: replace(fit, converged=bool(fit.latent_mode[0] < 1)))
    found = study(replicates=30)
    failed = found.ranks.query("status == 'failed'")
    assert not found.passed
    assert len(found.ranks) == 30
    assert 0 < len(failed) < 12
    assert found.summary["failures"] == {"the fit did not converge": len(failed)}


def test_a_point_process_passes_though_some_patterns_are_empty():
    likelihood = {"family": "cp", "integration": {"domain": {"t": "line"}}}
    spec = model(likelihood=likelihood, data={"d": "absent.csv"}, meshes={"line": {"knots": [0, 1, 3]}})
    found = bruc.calibrate(spec, replicates=30, samples=200, threads=1, expr="3 * exp(a)")
    assert found.passed
    assert found.ranks.columns[2] == "3 * exp(a)"


@pytest.mark.parametrize(
    ("spec", "keys", "message"),
    [
        (model({"f": {"model": "rw2", "input": "t"}}), {}, "improper"),
        (model(likelihood={"weights": "2"}), {}, "weighted likelihood"),
        (KNOWN_SD, {"expr": "b"}, "--expr b: .*unknown name"),
        (KNOWN_SD, {"expr": "2"}, "constant"),
        (KNOWN_SD, {"at": "d"}, "no effect"),
        (KNOWN_SD, {"replicates": 1}, "from 2 to"),
        (KNOWN_SD, {"level": 1}, "between 0 and 1"),
    ],
)
def test_what_cannot_be_calibrated_is_refused(spec, keys, message):
    with pytest.raises(bruc.BrucError, match=message):
        study(spec, **keys)


def test_an_expression_is_ranked_at_each_row():
    spec = model({"b": UNIT_PRIOR | {"input": "t - 0.5"}}, likelihood={"priors": {"sd": {"fixed": 1}}})
    ranks = study(spec, rows(2), replicates=3, expr="b", at="d").ranks
    assert (ranks["(b)[0]"] + ranks["(b)[1]"]).to_numpy() == pytest.approx(1, abs=0.01)
