"""Small models on simulated rows, compiled without files."""

from pathlib import Path

import numpy as np
import pandas as pd

from bruc.compiler.compile import compile_model
from bruc.engine.fit import fit_plan
from bruc.engine.settings import Settings
from bruc.workflows.models import read_model

PC = {"sd": {"pc": [1, 0.05]}}


def linear(mean=0.0, sd=1.0, **keys):
    return {"model": "linear", "prior": {"mean": mean, "sd": sd}, **keys}


def plan_of(components, likelihood, columns, **top):
    """`likelihood` is one likelihood on the response y, or several by name."""
    likelihoods = {"obs": likelihood} if "family" in likelihood else likelihood
    filled = {name: {"data": "rows", "response": "y", **keys} for name, keys in likelihoods.items()}
    model = read_model({"components": components, "likelihoods": filled, **top})
    return compile_model(model.spec, Path(), {"rows": pd.DataFrame(columns)}).plan


def fit(components, likelihood, columns, **settings):
    return fit_plan(plan_of(components, likelihood, columns), Settings(**settings))


def latent(posterior, name, column="mean"):
    return posterior.latent[column][posterior.latent["component"] == name]


def hyper_quantiles(posterior, name):
    row = list(posterior.hyperparameters["name"]).index(name)
    return np.array([posterior.hyperparameters[q][row] for q in ("q0.025", "q0.5", "q0.975")])


def grid_quantiles(values, mass):
    """Of a density tabulated at evenly spaced values."""
    return np.interp([0.025, 0.5, 0.975], (np.cumsum(mass) - mass / 2) / mass.sum(), values)


def grid_moments(values, mass):
    mean = np.average(values, weights=mass)
    return mean, np.sqrt(np.average((values - mean) ** 2, weights=mass))


def mass_of(log_density):
    mass = np.exp(log_density - log_density.max())
    return mass / mass.sum()
