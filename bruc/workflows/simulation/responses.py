"""New responses for the rows of a likelihood."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from bruc.arrays import Booleans, Floats, Integers
from bruc.compiler.entries import Entries
from bruc.compiler.observations import row_columns
from bruc.compiler.places import Places
from bruc.errors import InputError
from bruc.expression.evaluate import evaluate
from bruc.families.family import Family
from bruc.families.law import Law
from bruc.plan import Term
from bruc.workflows.simulation.censoring import censored
from bruc.workflows.simulation.truth import TIGHTER, Truth

OUTCOME_KEYS = ("response", "event", "until")


@dataclass(frozen=True)
class Responses:
    term: Term
    family: Family
    places: Places
    rows: Integers
    """Where the term's rows stand in their data entry."""
    columns: dict[str, Floats]
    wanted: Booleans
    """The rows that have a response in the data or, if none has, all that could have one."""
    weights: Floats
    law: Law
    """Of the wanted rows, uncensored."""

    @classmethod
    def of(cls, term: Term, family: Family, entries: Entries) -> Self:
        key = ("likelihoods", term.name)
        rows = np.searchsorted(entries.positions_of(family.data), term.source_rows)
        places = Places(entries.table(family.data).take(rows), entries.vocabulary)
        columns = row_columns(places, family, key)
        weights = np.broadcast_to(columns.pop("weights", 1.0), places.size)
        design = {name: values for name, values in columns.items() if name not in OUTCOME_KEYS}
        wanted = ~np.isnan(columns["response"])
        if not wanted.any():
            wanted = ~np.isnan(sum(design.values(), weights))
        with places.reading(*key):
            law = family.law(design | {"response": np.full(places.size, np.nan)})
        weights = np.where(wanted, weights, 0.0)
        return cls(term, family, places, rows, columns, wanted, weights, law.take(np.flatnonzero(wanted)))

    @property
    def is_weighted(self) -> bool:
        return not np.isin(self.weights, (0, 1)).all()

    def predictor(self, truth: Truth) -> Floats:
        return np.broadcast_to(evaluate(self.term.predictor, truth.latent, truth.theta), self.places.size)

    def draw(self, truth: Truth, rng: np.random.Generator) -> dict[str, Floats]:
        """The values of `response`, and of `event` and `until` where the likelihood has them."""
        response = np.full(self.places.size, np.nan)
        eta = self.predictor(truth)[self.wanted]
        try:
            response[self.wanted] = self.law.sample(eta, truth.theta[self.term.hyper], rng)
        except (ValueError, ArithmeticError):  # NumPy refuses parameters that have overflowed
            response[self.wanted] = np.inf
        outcome = censored(response, self.columns, rng) if "event" in self.columns else {"response": response}
        broken = self.wanted & (np.isnan(response) | ~np.isfinite(outcome["response"]))
        if broken.any():
            file, place = self.places.describe(broken)
            problem = "the true values give no finite response"
            raise InputError(problem, TIGHTER, file=file, place=place, key=("likelihoods", self.term.name))
        return {key: np.where(self.wanted, values, np.nan) for key, values in outcome.items()}

    def term_for(self, outcome: dict[str, Floats]) -> Term:
        """Checked as data from a file would be."""
        try:
            with self.places.reading("likelihoods", self.term.name):
                law = self.family.law(self.columns | outcome)
        except InputError as error:
            error.problem, error.remedy = f"the simulated data cannot be fitted: {error.problem}", TIGHTER
            raise
        return replace(self.term, law=law, weights=self.weights)
