import numpy as np
import pytest
from scipy import stats

from bruc.output.transformed import transformed_table
from bruc.posterior.record import PROBABILITIES, SUMMARY_COLUMNS


@pytest.mark.parametrize(
    ("law", "tolerance"), [(stats.norm(0.3, 0.8), 1e-10), (stats.skewnorm(2, 0, 0.5), 0.01)]
)
def test_moments_after_a_transform_equal_quadrature(law, tolerance):
    summaries = [law.mean(), law.std(), *law.ppf(PROBABILITIES)]
    latent = {name: np.array([9.0, value]) for name, value in zip(SUMMARY_COLUMNS, summaries, strict=True)}
    table = transformed_table({"component": np.array(["other", "u"], dtype=object), **latent}, {"u": np.exp})
    mean, square = (law.expect(lambda u, k=k: np.exp(k * u), lb=-12, ub=12) for k in (1, 2))
    assert list(table["component"]) == ["u"]
    assert table["mean"] == pytest.approx([mean], rel=tolerance)
    assert table["sd"] == pytest.approx([np.sqrt(square - mean**2)], rel=tolerance)
    assert table["q0.975"] == pytest.approx([np.exp(law.ppf(0.975))])
