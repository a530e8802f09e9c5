"""Results that an earlier bruc wrote must stay readable. The folder format_1 is never written again."""

from pathlib import Path

import pandas as pd
import pytest

import bruc

FOLDER = Path(__file__).parent / "format_1"


def test_it_still_prints_and_predicts_what_it_did():
    result = bruc.load(FOLDER)
    assert "site.sd" in repr(result) and len(result.fitted["y"]) == 80
    then = pd.read_csv(FOLDER / "predictions" / "line.csv")
    now = result.predict(then[["x"]], "intercept + rate * x", samples=4000)
    assert list(now["mean"]) == pytest.approx(list(then["mean"]), abs=4 * then["mc_error"].max())
    assert list(now["sd"]) == pytest.approx(list(then["sd"]), rel=0.2)
    site = result.latent.set_index("label").loc["g"]
    assert result.predict(expr="site_eval('g')", samples=4000)["mean"][0] == pytest.approx(
        site["mean"], abs=0.02
    )
