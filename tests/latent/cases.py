"""Small components of every model, and dense algebra to hold them against."""

import numpy as np
import shapely
from scipy.linalg import null_space

from bruc.geometry.graph import Graph
from bruc.geometry.interval import IntervalMesh
from bruc.geometry.sphere import sphere_mesh
from bruc.geometry.triangles import TriangleMesh
from bruc.latent.catalogue import LATENT_MODELS
from bruc.latent.component import Component
from bruc.latent.resources import Resources


def square_mesh(count, width=1.0):
    axis = np.linspace(0, width, count)
    corner = np.arange(count**2).reshape(count, count)[:-1, :-1].reshape(-1, 1)
    triangles = np.vstack([corner + np.array([0, 1, count + 1]), corner + np.array([0, count + 1, count])])
    return TriangleMesh(np.stack(np.meshgrid(axis, axis), axis=2).reshape(-1, 2), triangles)


def lattice_graph(rows, columns):
    node = np.arange(rows * columns).reshape(rows, columns)
    first, second = np.append(node[1:], node[:, 1:]), np.append(node[:-1], node[:, :-1])
    return Graph.from_edges(first, second, node.ravel() + 1.0)


def text(*values):
    return np.array(values, dtype=object)


PATH = np.diff(np.eye(6), axis=0).T @ np.diff(np.eye(6), axis=0)
KNOTS = np.array([0, 0.7, 2, 3, 4.5, 6, 8])
RESOURCES = {
    "meshes": {
        "square": square_mesh(4),
        "line": IntervalMesh(KNOTS),
        "spline": IntervalMesh(KNOTS, degree=2),
        "ring": IntervalMesh(KNOTS, cyclic=True),
        "smooth_ring": IntervalMesh(KNOTS, degree=2, cyclic=True),
        "globe": sphere_mesh(9000),
    },
    "graphs": {"parts": Graph.from_edges(np.array([0, 1, 3]), np.array([1, 2, 4]), np.arange(1.0, 7))},
    "polygons": lambda name: np.array([shapely.box(0.3, 0, 0.7, 0.7)]),
    "matrix": {"singular": PATH, "regular": PATH + np.diag(np.arange(1.0, 7))}.__getitem__,
}

ROWS = 12
WHOLE = np.array([1.0, 2, 3, 5, 6, 1, 2, 3, 5, 6, 6, 2])
UNEVEN = np.array([0.3, 1.1, 1.7, 3.9, 4.2, 7.5] * 2)
WORDS = text(*"abcd" * 3)
POINTS = np.random.default_rng(1).random((ROWS, 2))
COPIES = {"group.input": np.arange(ROWS) % 4 + 2000.0, "replicate": text(*"xy" * 6)}
FIELD = {"model": "matern", "priors": {"range": {"pc": [1, 0.5]}, "sd": {"pc": [1, 0.5]}}}
GLOBAL_PRIORS = {"range": {"pc": [9000, 0.5]}, "sd": {"pc": [1, 0.5]}}

CASES = {
    "linear": ({"model": "linear", "prior": {"mean": 2, "sd": 3}}, UNEVEN),
    "factor": ({"model": "factor"}, WORDS),
    "factor_full": ({"model": "factor", "coding": "full", "prior": {"mean": 1, "sd": 2}}, WORDS),
    "fixed": ({"model": "fixed", "formula": "0 + w * x"}, {"formula:w": WORDS, "formula:x": UNEVEN}),
    "harmonics": ({"model": "harmonics", "order": 2, "period": 7}, UNEVEN),
    "iid": ({"model": "iid"}, WORDS),
    "correlated": ({"model": "correlated", "slopes": ["x"]}, {"input": WORDS, "slopes.0": UNEVEN}),
    "correlated_3": (
        {"model": "correlated", "slopes": ["x", "z"]},
        {"input": WORDS, "slopes.0": UNEVEN, "slopes.1": WHOLE},
    ),
    "generic": ({"model": "generic", "matrix": "regular"}, WHOLE),
    "generic_singular": ({"model": "generic", "matrix": "singular", "rank_deficiency": 1}, WHOLE),
    "rw1": ({"model": "rw1"}, UNEVEN),
    "rw1_cyclic": ({"model": "rw1", "cyclic": True, "scale": False}, WHOLE),
    "rw2": ({"model": "rw2"}, UNEVEN),
    "rw2_bins": ({"model": "rw2", "bins": 5, "scale": False}, UNEVEN),
    "rw2_mesh": ({"model": "rw2", "mesh": "spline"}, UNEVEN),
    "rw2_cyclic": ({"model": "rw2", "cyclic": True}, WHOLE),
    "seasonal": ({"model": "seasonal", "period": 4}, WHOLE),
    "ar1": ({"model": "ar1"}, WHOLE),
    "ar": ({"model": "ar", "order": 4}, WHOLE),
    "ou": ({"model": "ou"}, UNEVEN),
    "besag": ({"model": "besag", "graph": "parts"}, WHOLE),
    "besagproper": ({"model": "besagproper", "graph": "parts"}, WHOLE),
    "bym": ({"model": "bym", "graph": "parts", "scale": False}, WHOLE),
    "bym2": ({"model": "bym2", "graph": "parts"}, WHOLE),
    "matern": (FIELD | {"mesh": "square"}, POINTS),
    "matern_barriers": (FIELD | {"mesh": "square", "barriers": "land"}, POINTS),
    "matern_anisotropy": (FIELD | {"mesh": "square", "anisotropy": True}, POINTS),
    "matern_line": (FIELD | {"mesh": "line"}, UNEVEN),
    "matern_spline": (FIELD | {"mesh": "spline"}, UNEVEN),
    "matern_ring": (FIELD | {"mesh": "ring"}, UNEVEN),
    "matern_smooth_ring": (FIELD | {"mesh": "smooth_ring"}, UNEVEN),
    "matern_globe": (FIELD | {"mesh": "globe", "priors": GLOBAL_PRIORS}, POINTS * 80),
}


def as_inputs(inputs):
    return inputs if isinstance(inputs, dict) else {"input": np.asarray(inputs)}


def model_of(keys):
    return LATENT_MODELS[keys["model"]].model_validate(keys)


def learn(keys, *uses, **resources):
    model = model_of(keys if keys["model"] == "fixed" else {"input": "x"} | keys)
    return Component.learn(model, [as_inputs(use) for use in uses], Resources(**RESOURCES | resources))


def theta_of(component, **natural):
    return np.array([hyper.scale.internal(natural[hyper.name]) for hyper in component.hyperparameters])


def dense(structure, values):
    matrix = np.zeros((structure.size, structure.size))
    matrix[structure.rows, structure.columns] = matrix[structure.columns, structure.rows] = values
    return matrix


def allowed_directions(structure):
    rows = structure.constraints.toarray()
    return null_space(rows) if len(rows) else np.eye(structure.size)


def covariance(component, **natural):
    """Of the nodes that users see, with the flat directions held at 0."""
    structure = component.structure
    allowed = allowed_directions(structure)
    precision = allowed.T @ dense(structure, structure.values(theta_of(component, **natural))) @ allowed
    visible = allowed if component.basis is None else component.basis @ allowed
    return visible @ np.linalg.pinv(precision, rcond=1e-12, hermitian=True) @ visible.T
