"""Summaries of Gaussian mixtures, one mixture in each column."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import ndtr, ndtri

from bruc.arrays import Floats, Integers
from bruc.posterior.record import PROBABILITIES, SUMMARY_COLUMNS

NEARLY_GAUSSIAN = 0.02
"""With components this alike, in mean square, Cornish-Fisher quantiles are right to 0.002 sd."""
MOST_ENTRIES = 500_000
MERGED_COMPONENTS = 16
"""Beyond that many components × columns, quantiles come from a merged mixture."""


@cache
def gauss_hermite(order: int) -> tuple[Floats, Floats]:
    """Nodes within 7 sds, as a column, and weights that sum to 1, for expectations under N(0, 1)."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(order)
    near = np.abs(nodes) < 7
    return nodes[near, None], weights[near] / weights[near].sum()


@dataclass(frozen=True)
class Mixtures:
    weights: Floats
    """Shape (components,)."""
    means: Floats
    variances: Floats
    """Both with shape (components, columns)."""

    def take(self, columns: slice | Integers) -> "Mixtures":
        return Mixtures(self.weights, self.means[:, columns], self.variances[:, columns])

    def moments(self) -> tuple[Floats, Floats]:
        mean = self.weights @ self.means
        return mean, self.weights @ (self.variances + (self.means - mean) ** 2)

    def _merged(self, count: int) -> "Mixtures":
        """`count` components with the same means and variances, each made of ones that are about as wide."""
        order = np.argsort(self.variances.mean(axis=1), kind="stable")
        members = np.zeros((count, len(order)))
        members[np.arange(len(order)) * count // len(order), order] = self.weights[order] + 1e-300
        weights, centre = members.sum(axis=1), self.weights @ self.means
        members /= weights[:, None]
        away = self.means - centre
        shifts = members @ away
        variances = np.maximum(members @ (self.variances + away * away) - shifts**2, 0.0)
        return Mixtures(weights, centre + shifts, variances)

    def summary(self) -> dict[str, Floats]:
        if len(self.weights) > MERGED_COMPONENTS and self.means.size > MOST_ENTRIES:
            return self._merged(MERGED_COMPONENTS).summary()
        mean, variance = self.moments()
        sd, away = np.sqrt(variance), self.means - mean
        squared, unit = away * away, np.where(variance > 0, variance, 1.0)
        skew = self.weights @ (away * (squared + 3 * self.variances)) / (unit * np.sqrt(unit))
        fourth = self.weights @ (squared * (squared + 6 * self.variances) + 3 * self.variances**2)
        kurtosis = np.where(variance > 0, fourth / unit**2 - 3, 0.0)
        unlike = self.weights @ (squared + np.abs(self.variances - variance)) ** 2
        hard = np.flatnonzero(unlike > NEARLY_GAUSSIAN * unit**2)
        skew[hard] = kurtosis[hard] = 0.0
        limits = []
        for probability in PROBABILITIES:
            z = float(ndtri(probability))
            bent = skew * (z**2 - 1) / 6 + kurtosis * (z**3 - 3 * z) / 24 - skew**2 * (2 * z**3 - 5 * z) / 36
            limit = mean + sd * (z + bent)
            if len(hard):
                limit[hard] = self.take(hard)._solve(probability, limit[hard], sd[hard])
            limits.append(limit)
        return dict(zip(SUMMARY_COLUMNS, [mean, sd, *limits], strict=True))

    def _solve(self, probability: float, guess: Floats, sd: Floats) -> Floats:
        """The quantile, by Newton steps inside a bracket that the components' own quantiles give."""
        spreads = np.maximum(np.sqrt(self.variances), 1e-9 * sd)
        own = self.means + spreads * ndtri(probability)
        low, high = own.min(axis=0), own.max(axis=0)
        found, active = np.clip(guess, low, high), np.arange(len(guess))
        for _ in range(80):
            at = found[active]
            z = (at - self.means[:, active]) / spreads[:, active]
            miss = self.weights @ ndtr(z) - probability
            density = self.weights @ (np.exp(-0.5 * z * z) / spreads[:, active]) / np.sqrt(2 * np.pi)
            low[active] = np.where(miss < 0, at, low[active])
            high[active] = np.where(miss < 0, high[active], at)
            newton = at - miss / np.maximum(density, 1e-300)
            inside = (newton >= low[active]) & (newton <= high[active])
            found[active] = np.where(inside, newton, 0.5 * (low[active] + high[active]))
            active = active[~inside | (np.abs(miss) > 1e-4)]
            if not len(active):
                break
        return found
