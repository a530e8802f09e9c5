"""Fit without one fold, and score what was held out."""

from dataclasses import dataclass, replace

import numpy as np

from bruc.arrays import Floats, Integers
from bruc.engine.fit import fit_joint
from bruc.engine.settings import Settings
from bruc.errors import FitError, InputError
from bruc.plan import Plan, Term
from bruc.posterior.joint import GaussianMixture, Joint
from bruc.workflows.comparison.drawn_scores import drawn_scores, part_of
from bruc.workflows.comparison.folds import Folds
from bruc.workflows.comparison.row_scores import integrated_scores
from bruc.workflows.journal import Journal


@dataclass(frozen=True)
class Scored:
    """The held-out rows of one likelihood. A point process has a score for each block, on its first row."""

    rows: Integers
    scores: Floats
    errors: Floats


@dataclass(frozen=True)
class FoldResult:
    scored: dict[str, Scored]
    converged: bool


@dataclass(frozen=True)
class Refit:
    """`plan` starts at the modes of the whole fit."""

    plan: Plan
    settings: Settings
    folds: Folds
    samples: int

    def __call__(self, fold: int) -> FoldResult:
        held = {name: self.folds.rows(name, fold) for name in self.folds.held}
        terms = tuple(
            _without(term, held[term.name]) if term.name in held else term for term in self.plan.terms
        )
        try:
            with Journal().aside():
                joint, converged = fit_joint(replace(self.plan, terms=terms), self.settings)
        except InputError as error:
            error.problem = f"without fold {fold + 1}, {error.problem}"
            raise
        except FitError as error:
            raise FitError(f"Without fold {fold + 1}: {error}") from None
        scored = {
            term.name: self._score(term, held[term.name], joint, fold)
            for term in self.plan.terms
            if len(held.get(term.name, ()))
        }
        return FoldResult(scored, converged)

    def _score(self, term: Term, rows: Integers, joint: Joint, fold: int) -> Scored:
        part, seed = part_of(term, rows), self.settings.seed * self.folds.count + fold
        if term.score_blocks is not None:
            _, first, block = np.unique(term.score_blocks[rows], return_index=True, return_inverse=True)
            return Scored(rows[first], *drawn_scores(part, block, joint, self.samples, seed))
        if part.predictor.is_linear and isinstance(joint, GaussianMixture):
            return Scored(rows, integrated_scores(part, joint), np.zeros(len(rows)))
        return Scored(rows, *drawn_scores(part, np.arange(len(rows)), joint, self.samples, seed))


def _without(term: Term, rows: Integers) -> Term:
    weights = term.weights.copy()
    weights[rows] = 0.0
    return replace(term, weights=weights)
