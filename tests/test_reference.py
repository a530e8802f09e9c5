"""Recorded and exact posteriors on real data, where the reference cases lie beside the checkout."""

import json
import shlex
import subprocess
import sys

import numpy as np
import pytest

import bruc

FAR_FROM_EXACT = ["glasgow_joint", "dolphins"]
NEAR_EXACT = ["epilepsy", "gapped_series", "glasgow_aggregate", "glasgow_bym", "gorillas", "points_1d"]
NEAR_EXACT += ["poisson_exponential", "puromycin", "salmonella", "seeds", "tokyo", "toypoints"]
RECORDED = ["drivers", "family_t", "germany_bym2", "glasgow_joint", "glasgow_spacetime", "leukaemia"]
RECORDED += ["nottingham", "shared_trend", "toypoints_own_mesh", "warpbreaks"]


@pytest.mark.parametrize(
    ("case", "accuracy"),
    [*((case, "standard") for case in RECORDED), ("puromycin", "high"), ("seeds", "high")],
)
def test_the_comparison_passes(reference, case, accuracy):
    command = [sys.executable, "-B", reference / "compare.py", case, "--accuracy", accuracy]
    bruc_command = shlex.join([sys.executable, "-m", "bruc"])
    done = subprocess.run([*command, "--bruc", bruc_command], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize("case", FAR_FROM_EXACT + NEAR_EXACT)
def test_the_verdict_doubts_just_the_fits_that_are_far_from_exact(reference, case):
    folder = reference / "cases" / case
    result = bruc.fit(folder / "model.yaml", threads=1)
    worst = 0.0
    for name, exact in json.loads((folder / "exact.json").read_text())["latent"].items():
        ours = result.latent[result.latent["component"] == name].iloc[exact["index"]]
        errors = np.maximum(
            np.abs(ours["mean"] - exact["mean"]) / exact["sd"], np.abs(np.log(ours["sd"] / exact["sd"]))
        )
        worst = max(worst, np.quantile(errors, 0.95))
    assert (worst > 0.5) if case in FAR_FROM_EXACT else (worst < 0.15)
    assert result.summary["diagnostics"]["status"] == ("doubtful" if case in FAR_FROM_EXACT else "good")
