"""Small models as dicts, over one data entry called `d`."""

import numpy as np
import pandas as pd

UNIT_PRIOR = {"model": "linear", "prior": {"mean": 0, "sd": 1}}


def model(components=None, *, likelihood=None, **keys):
    likelihood = {"family": "gaussian", "data": "d", "response": "y"} | (likelihood or {})
    if likelihood["family"] == "cp":
        del likelihood["response"]
    return {"components": components or {"a": UNIT_PRIOR}, "likelihoods": {"obs": likelihood}, **keys}


def rows(count, **columns):
    return {"d": pd.DataFrame({"t": np.arange(count, dtype=float), **columns})}


def truth_of(simulation, name):
    return simulation.truth.query("name == @name")["value"].to_numpy()
