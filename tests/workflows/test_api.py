import gc
import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import bruc
from bruc.output.folder import ResultsFolder
from bruc.workflows.saved.provenance import reasons_to_refit
from tests.small_model import write_model

LINE = {
    "components": {"a": {"model": "linear"}, "b": {"model": "linear", "input": "x"}},
    "likelihoods": {
        "y": {"family": "gaussian", "data": "d", "response": "y", "priors": {"sd": {"fixed": 0.5}}}
    },
}
FRAME = pd.DataFrame({"x": [0.0, 1, 2, 3], "y": [1.0, 2.9, 5.2, 7.1]})


def test_a_dict_and_a_frame_give_the_closed_form():
    result = bruc.fit(LINE, data={"d": FRAME})
    design = np.column_stack([np.ones(4), FRAME.x])
    covariance = np.linalg.inv(design.T @ design / 0.25 + np.eye(2) / 1000)
    mean = covariance @ design.T @ FRAME.y / 0.25
    assert result.converged and result.hyperparameters.empty and result.transformed.empty
    np.testing.assert_allclose(
        result.latent[["mean", "sd"]].T, [mean, np.sqrt(np.diag(covariance))], rtol=1e-8
    )
    np.testing.assert_allclose(result.fitted["y"]["predictor_mean"], design @ mean, rtol=1e-8)
    predicted = result.predict(pd.DataFrame({"x": [10.0]}), samples=4000)
    assert predicted["mean"][0] == pytest.approx(mean @ [1, 10], abs=0.1)
    assert result.generate(FRAME, "b", samples=5).shape == (4, 7)


def test_a_result_is_temporary_until_it_is_saved(tmp_path):
    result = bruc.fit(write_model(tmp_path), seed=3)
    scratch, before = result.folder, result.predict(expr="rate")
    result.save(tmp_path / "kept")
    gc.collect()
    assert not scratch.parent.exists()
    loaded = bruc.load(tmp_path / "kept")
    pd.testing.assert_frame_equal(loaded.predict(expr="rate"), before)
    assert loaded.summary == result.summary and "007" in set(loaded.latent["label"])
    assert reasons_to_refit(ResultsFolder(tmp_path / "kept")) == []
    assert "<b>" not in loaded._repr_html_() and "&lt;b&gt;" in loaded._repr_html_()


def test_fits_in_threads_keep_their_own_warnings(tmp_path):
    model = write_model(tmp_path)
    with ThreadPoolExecutor(2) as pool:
        cut, whole = pool.map(lambda n: bruc.fit(model, overrides={"options.max_iterations": n}), [1, 50])
    assert (cut.converged, whole.converged) == (False, True)
    assert set(cut.warnings) - set(whole.warnings) and whole.warnings == bruc.fit(model).warnings


def test_results_from_python_are_not_called_current(tmp_path):
    bruc.fit(LINE, {"d": FRAME}, out=tmp_path / "r")
    assert len(reasons_to_refit(ResultsFolder(tmp_path / "r"))) == 2
    assert json.loads((tmp_path / "r" / "manifest.json").read_text())["frames"] == ["d"]


def test_check_gives_the_plan_or_a_bruc_error():
    assert bruc.check(LINE, {"d": FRAME}).linear
    with pytest.raises(bruc.BrucError, match=r"components\.b\.input"):
        bruc.check(LINE, {"d": FRAME.rename(columns={"x": "z"})})
    with pytest.raises(bruc.BrucError, match="dict of frames"):
        bruc.fit(LINE, FRAME)
