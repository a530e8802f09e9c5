"""A posterior as named arrays. The names are part of the results format."""

from dataclasses import astuple

import numpy as np
from scipy.sparse import csr_array

from bruc.arrays import Saved, nest, unnest
from bruc.hyper.scale import Scale
from bruc.linalg.pattern import Pattern
from bruc.posterior.joint import GaussianMixture, Joint, WeightedDraws
from bruc.posterior.record import HyperMarginal, Posterior


def save_posterior(posterior: Posterior) -> Saved:
    marginals = posterior.marginals
    return {
        "theta_mode": posterior.theta_mode,
        "latent_mode": posterior.latent_mode,
        "free": posterior.free,
        "marginals/names": np.array([marginal.name for marginal in marginals], dtype=str),
        "marginals/scales": np.array([astuple(marginal.scale) for marginal in marginals]),
        "marginals/tables": np.array([(m.theta, m.density, m.prior_density) for m in marginals]),
        **_save_joint(posterior.joint),
    }


def restore_marginals(saved: Saved) -> tuple[HyperMarginal, ...]:
    parts = unnest("marginals", saved)
    return tuple(
        HyperMarginal(str(name), Scale(*map(float, scale)), *table)
        for name, scale, table in zip(parts["names"], parts["scales"], parts["tables"], strict=True)
    )


def restore_joint(saved: Saved) -> Joint:
    if draws := unnest("draws", saved):
        latent = draws["centre"] + draws["spread"]
        return WeightedDraws(draws["weights"], draws["theta"], latent, float(draws["independent"]))
    parts = unnest("mixture", saved)
    size = parts["means"].shape[1]
    constraints = None
    if held := unnest("constraints", parts):
        shape = (len(held["indptr"]) - 1, size)
        constraints = csr_array((held["data"], held["indices"], held["indptr"]), shape)
    pattern = Pattern.from_entries(size, parts["rows"], parts["columns"])
    precisions = np.empty_like(parts["precisions"])
    precisions[:, pattern.slots(parts["rows"], parts["columns"])] = parts["precisions"]
    return GaussianMixture(
        parts["weights"],
        parts["theta"],
        parts["means"],
        precisions,
        pattern,
        parts["permutation"],
        constraints,
    )


def _save_joint(joint: Joint) -> Saved:
    if isinstance(joint, WeightedDraws):
        # Single precision is ample for a draw's distance from the mean, and halves the largest file.
        centre = joint.weights @ joint.latent
        spread = (joint.latent - centre).astype(np.float32)
        draws: Saved = {"weights": joint.weights, "theta": joint.theta, "centre": centre, "spread": spread}
        return nest("draws", draws | {"independent": np.array(joint.independent)})
    assert isinstance(joint, GaussianMixture)
    saved: Saved = {
        "weights": joint.weights,
        "theta": joint.theta,
        "means": joint.means,
        "precisions": joint.precisions,
        "rows": joint.pattern.rows,
        "columns": joint.pattern.columns,
        "permutation": joint.permutation,
    }
    if (held := joint.constraints) is not None:
        saved |= nest("constraints", {"data": held.data, "indices": held.indices, "indptr": held.indptr})
    return nest("mixture", saved)
