import numpy as np
import pytest

import bruc
from tests.figures.survey import SITES

arviz = pytest.importorskip("arviz", reason="the extra bruc[arviz] is not installed")


@pytest.mark.filterwarnings("ignore:For one or more samples")
def test_draws_agree_with_the_tables_and_waic(survey, tmp_path):
    result = bruc.load(survey / "results")
    data = result.to_arviz(4000, seed=1, log_likelihood=True)
    assert list(data.posterior["site_dim"].values) == sorted(SITES)
    found = arviz.summary(data, ["rate", "site", "site.sd", "y.sd"], kind="stats", round_to="none")
    hypers, latent = result.hyperparameters.set_index("name"), result.latent.set_index("component")
    tables = result.transformed, latent.loc["site"], hypers.loc[["site.sd", "y.sd"]]
    mean, sd = (np.concatenate([table[name] for table in tables]) for name in ("mean", "sd"))
    assert np.abs((found["mean"] - mean) / sd).max() < 0.07
    np.testing.assert_allclose(found["sd"], sd, rtol=0.06)
    assert list(data.log_likelihood["y_dim"].values) == list(range(1, 161))
    assert arviz.waic(data, scale="deviance").elpd_waic == pytest.approx(result.summary["waic"], abs=2)
    assert arviz.from_netcdf(data.to_netcdf(tmp_path / "draws.nc")).posterior.equals(data.posterior)


def test_the_seed_decides_the_draws(survey):
    result = bruc.load(survey / "results")
    first, again, other = (result.to_arviz(5, seed).posterior for seed in (1, 1, 2))
    assert first.equals(again) and not first.equals(other)
    with pytest.raises(bruc.BrucError, match="samples"):
        result.to_arviz(0)


def test_changed_data_give_no_log_likelihood(here):
    (here / "obs.csv").write_text((here / "obs.csv").read_text().replace("2020", "2019"))
    with pytest.raises(bruc.BrucError, match=r"obs\.csv has changed"):
        bruc.load().to_arviz(10, log_likelihood=True)
