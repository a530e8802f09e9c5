"""Default priors, the PC priors of a correlation and of phi, and starting values."""

from functools import partial

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import expit

from bruc.geometry.meshes import mesh_from_tables
from bruc.hyper.mixing import PcMixing
from bruc.latent.models.bym2 import squared_distance
from tests.latent.cases import (
    CASES,
    COPIES,
    FIELD,
    POINTS,
    WHOLE,
    as_inputs,
    covariance,
    lattice_graph,
    learn,
    square_mesh,
)


def mass(prior, lower=-np.inf, upper=np.inf):
    lower, upper = max(lower, prior.support[0], -2000), min(upper, prior.support[1], 2000)
    cuts = [cut for cut in (-100, -20, -5, 0, 5, 12, 20, 100) if lower < cut < upper]
    return quad(lambda theta: np.exp(prior.log_density(theta)[0]), lower, upper, points=cuts, limit=200)[0]


@pytest.mark.parametrize("case", CASES)
def test_every_prior_integrates_to_one_and_has_the_right_slope(case):
    keys, inputs = CASES[case]
    for hyper in learn(keys | {"group": {"input": "g"}}, as_inputs(inputs) | COPIES).hyperparameters:
        assert mass(hyper.prior) == pytest.approx(1, abs=1e-4)
        for theta in hyper.initial + np.array([-1.5, 0.01, 2.2]):
            slope = (
                hyper.prior.log_density(theta + 1e-6)[0] - hyper.prior.log_density(theta - 1e-6)[0]
            ) / 2e-6
            assert hyper.prior.log_density(theta)[1] == pytest.approx(slope, rel=1e-5, abs=1e-6)


def test_the_pc_prior_of_a_correlation_has_the_stated_tails():
    rho = learn({"model": "ar1", "priors": {"rho": {"pc": [0.7, 0.2]}}}, WHOLE).hyperparameters[1]
    assert 2 * mass(rho.prior, lower=float(rho.scale.internal(0.7))) == pytest.approx(0.2)
    below, above = (np.add(rho.prior.log_density(side), rho.prior.rounding(side)) for side in (-1e-6, 1e-6))
    assert below == pytest.approx(above, abs=1e-5)


@pytest.mark.parametrize("case", ["matern", "matern_line"])
def test_the_pc_prior_of_a_range_has_the_stated_tail(case):
    keys, inputs = CASES[case]
    priors = {"range": {"pc": [0.8, 0.1]}, "sd": {"pc": [2, 0.05]}}
    field_range, sd = learn(keys | {"priors": priors}, inputs).hyperparameters
    assert mass(field_range.prior, upper=np.log(0.8)) == pytest.approx(0.1)
    assert mass(sd.prior, lower=np.log(2)) == pytest.approx(0.05)
    assert np.exp(field_range.initial) >= 0.8 - 1e-12


def test_the_pc_prior_of_phi_is_exponential_in_the_divergence():
    spatial = covariance(learn({"model": "besag", "graph": "parts"}, WHOLE), sd=1)

    def distance(theta):
        mixed = (1 - expit(theta)) * np.eye(6) + expit(theta) * spatial
        return np.sqrt(np.trace(mixed) - 6 - np.linalg.slogdet(mixed)[1])

    prior = (
        learn({"model": "bym2", "graph": "parts", "priors": {"phi": {"pc": [0.5, 0.7]}}}, WHOLE)
        .hyperparameters[1]
        .prior
    )
    survival = {theta: 0.3 ** (distance(theta) / distance(0)) for theta in (-12, -2, 3, 12)}
    expected = (survival[-2] - survival[3]) / (survival[-12] - survival[12])
    assert mass(prior, -2, 3) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("shape", [(1, 2), (2, 4), (20, 25)])
def test_the_prior_of_phi_agrees_with_eigenvalues_up_to_its_cut(shape):
    graph = lattice_graph(*shape)
    variances = np.linalg.eigvalsh(
        covariance(learn({"model": "besag", "graph": "g"}, [1.0], graphs={"g": graph}), sd=1)
    )

    def by_eigenvalues(logits):
        excess = np.outer(expit(logits), variances - 1)
        return (excess - np.log1p(excess)).sum(axis=1)

    priors = PcMixing(partial(squared_distance, graph), 0.5, 0.5), PcMixing(by_eigenvalues, 0.5, 0.5)
    found, expected = ([prior.log_density(theta)[0] for theta in np.arange(-12, 13.0)] for prior in priors)
    np.testing.assert_allclose(found, expected, atol=2e-3)


@pytest.mark.parametrize(("limit", "words"), [(5, "edges of about 5000"), (5e6, "only 2.121e+04 across")])
def test_a_range_prior_on_the_wrong_scale_gets_a_warning(limit, words, caplog):
    priors = {"range": {"pc": [limit, 0.001]}, "sd": {"pc": [1, 0.1]}}
    learn(FIELD | {"mesh": "m", "priors": priors}, POINTS, meshes={"m": square_mesh(4, 15_000)})
    assert f"states {limit:g}" in caplog.text
    assert words in caplog.text


def test_the_range_priors_of_the_reference_cases_get_no_warning(reference, caplog):
    from ruamel.yaml import YAML

    checked = 0
    for path in sorted(reference.glob("cases/*/model.yaml")):
        model = YAML(typ="safe").load(path)
        for keys in model["components"].values():
            if "vertices" in (files := model.get("meshes", {}).get(keys.get("mesh"), {})):
                tables = (path.parent / files[part] for part in ("vertices", "triangles"))
                mesh = mesh_from_tables(*(np.loadtxt(table, delimiter=",", skiprows=1) for table in tables))
                learn(keys, {"input": POINTS} | COPIES, meshes={keys["mesh"]: mesh})
                checked += 1
    assert checked
    assert not caplog.text
