"""Whatever a user writes compiles to a value for each row, or is refused with a message."""

import numpy as np
import pytest
from shapely import LineString, box

from bruc.errors import InputErrors
from bruc.expression.evaluate import evaluate

ATOMS = [
    *["a", "f", "level", "echo", "known", "x", "k", "kind", "gappy", "c", "cs", "geometry", "geometry.x"],
    *[
        "geometry.area",
        "height",
        "zones.k",
        "zones",
        "f_latent",
        "f.range",
        "2",
        '"a"',
        "[1, 2]",
        "a_latent[0]",
    ],
]
FORMS = [
    *["({} + {})", "({} * {})", "exp({})", "integral({})", "average({})", "where(k > 1, {}, {})", "mean({})"],
    *["sum({})", "level_eval({})", "f_eval({})", "f_eval({}, {})", "a_eval({})", "known_eval({})", "{}[0]"],
    *["({} == {})", "[{}, {}]", "where({}, {}, 0)", "f_latent[{}]", "log({})", "f_latent[:{}]"],
]


def random_text(rng, depth):
    if depth == 0 or rng.random() < 0.25:
        return rng.choice(ATOMS)
    return rng.choice(FORMS).format(random_text(rng, depth - 1), random_text(rng, depth - 1))


@pytest.fixture
def base(project):
    columns = {"n": [1, 2, 3], "k": [1, 2, 3], "kind": list("aba"), "gappy": [1, None, 2]}
    strips = [box(i / 3, 0, (i + 1) / 3, 1) for i in range(3)]
    return {
        "data": {
            "points": project.points("points", [[0.1, 0.2], [0.5, 0.5], [0.9, 0.3]], **columns),
            "zones": project.table("zones", geometry=strips, **columns),
            "lines": project.table(
                "lines", geometry=[LineString([(0, i / 3), (1, 0.5)]) for i in range(3)], **columns
            ),
            "height": project.raster("height", np.arange(100.0).reshape(10, 10) / 100),
        },
        "constants": {"c": 2, "cs": [1, 2, 3, 4]},
        "meshes": {"mesh": project.square_mesh(cells=2)},
        "components": {
            "a": {"model": "linear"},
            "f": project.field(),
            "level": {"model": "iid", "input": "k"},
            "echo": {"model": "copy", "of": "level", "input": "k + 1"},
            "known": {"model": "offset", "input": "k"},
        },
    }


def compile_or_refuse(project, base, seed):
    rng = np.random.default_rng(seed)
    everything = "a + level + echo + known + f_latent[0]"
    likelihood = {"predictor": random_text(rng, 3)}
    if rng.random() < 0.3:
        likelihood |= {
            "family": "cp",
            "data": "points",
            "integration": {"samplers": str(rng.choice(["zones", "lines"]))},
        }
    else:
        likelihood |= {
            "family": "poisson",
            "response": "n",
            "data": str(rng.choice(["points", "zones", "lines"])),
        }
    components = base["components"]
    if rng.random() < 0.3:
        name, key = str(rng.choice(list(components))), str(rng.choice(["input", "weights"]))
        components = components | {name: components[name] | {key: str(random_text(rng, 1))}}
    likelihood["predictor"] = str(likelihood["predictor"])
    rest = {"family": "poisson", "response": "n", "data": "points", "predictor": everything}
    try:
        compiled = project.compile(
            base | {"components": components, "likelihoods": {"odd": likelihood, "rest": rest}}
        )
    except InputErrors as error:
        assert error.errors and all(problem.key for problem in error.errors), likelihood
        return False
    term = compiled.plan.terms[0]
    theta = np.array([hyper.initial for hyper in compiled.plan.hyperparameters])
    latent = np.full(compiled.plan.size, 0.5)
    assert evaluate(term.predictor, latent, theta).shape == term.weights.shape, likelihood
    compiled.recheck_integrals(latent, theta)
    return True


def test_random_models_compile_or_are_refused(project, base):
    outcomes = [compile_or_refuse(project, base, seed) for seed in range(40)]
    assert 2 < sum(outcomes) < 38
