"""Integration over many hyperparameters by adaptive importance sampling, on quasi-random points."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri, ndtri

from bruc.arrays import Floats
from bruc.engine.conditional import Probe
from bruc.engine.quadrature import Evaluate, Frame, Quadrature, even_points
from bruc.posterior.importance import effective_size, student_log_density

DOF = 6.0
SHARES = (0.15, 0.25, 0.6)
"""Of the points, for each round."""
DROP = 25.0
LEAST_SIZE = 100


@dataclass(frozen=True)
class _Student:
    """z = centre + root @ t."""

    centre: Floats
    root: Floats

    def place(self, uniform: Floats) -> Floats:
        radius = np.sqrt(DOF / chdtri(DOF, uniform[:, -1:]))
        return self.centre + (radius * ndtri(uniform[:, :-1])) @ self.root.T

    def log_density(self, z: Floats) -> Floats:
        t = (z - self.centre) @ np.linalg.inv(self.root).T
        standard = student_log_density(np.sum(t * t, axis=1), len(self.centre), DOF)
        return standard - np.linalg.slogdet(self.root)[1]


def integrate_on_scatter(frames: Sequence[Frame], evaluate: Evaluate, most: int) -> Quadrature:
    """A Student t at each mode in `frames` learns its place and shape over a few rounds.

    Every point is weighted against the mixture of all rounds' proposals (Cornuet, Marin, Mira and Robert).
    """
    main, m = frames[0], len(frames[0].free)
    to_main = np.linalg.inv(main.axes)
    students = [_Student(main.locate(frame.centre.theta), to_main @ frame.axes) for frame in frames]
    probes, z, uniform = [main.centre], np.zeros((1, m)), even_points(most + 1, m + 1)
    used: list[tuple[int, _Student]] = []
    for share in SHARES:
        count, requests = int(share * most / len(frames)), []
        for frame, student in zip(frames, students, strict=True):
            fresh = student.place(uniform[len(z) : len(z) + count])
            requests += [main.request(row, frame.centre, main.centre.log_density - DROP) for row in fresh]
            z = np.vstack([z, fresh])
            used.append((count, student))
        probes += evaluate(requests)
        proposed = np.logaddexp.reduce([np.log(n) + student.log_density(z) for n, student in used])
        log_weights = np.array([probe.log_density for probe in probes]) - proposed + main.log_volume
        students = _adapt(students, z, log_weights, probes)
    kept = [k for k, probe in enumerate(probes) if probe.mode is not None]
    weights = np.exp(log_weights[kept] - log_weights.max())
    complete = effective_size(weights) > LEAST_SIZE
    return Quadrature(
        "scatter", [probes[k] for k in kept], log_weights[kept], main.place(z[kept]), weights, complete
    )


def _adapt(students: list[_Student], z: Floats, log_weights: Floats, probes: list[Probe]) -> list[_Student]:
    """Each proposal takes the moments of its share of the points, leaning to those that widen the field."""
    leaning = log_weights + 0.5 * np.array([probe.widening for probe in probes])
    claims = np.array([student.log_density(z) for student in students])
    adapted = []
    for student, claim in zip(students, claims - np.logaddexp.reduce(claims), strict=True):
        weights = np.exp(leaning + claim - np.max(leaning + claim))
        # Few effective points give poor moments, so the former ones keep a share.
        trust = 1 / (1 + 3 * len(student.centre) / effective_size(weights))
        centre = trust * np.average(z, axis=0, weights=weights) + (1 - trust) * student.centre
        spread = (weights * (z - centre).T) @ (z - centre) / weights.sum()
        spread = trust * spread + (1 - trust) * student.root @ student.root.T
        adapted.append(_Student(centre, np.linalg.cholesky(spread).astype(float)))
    return adapted
