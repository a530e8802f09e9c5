"""The figures of a fit, by name. Each is made only when it is asked for."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from bruc.compiler.model import Model
from bruc.output.figures.charts import MOST_NAMED_LEVELS, Columns, intervals, ranked, take
from bruc.output.figures.convergence import convergence_figure, tracks_figure
from bruc.output.figures.densities import hyperparameter_figure
from bruc.output.figures.effects import Effect
from bruc.output.figures.marks import Figure
from bruc.output.figures.residuals import residual_figure
from bruc.posterior.record import HyperMarginal

Makers = dict[str, Callable[[], Figure]]


@dataclass(frozen=True)
class FitFigures:
    model: Model
    marginals: Sequence[HyperMarginal]
    table: Callable[[str], Columns]
    """The table `latent`, `transformed`, `convergence` or `fitted/NAME`."""
    most_rows: int
    most_copies: int
    """Of a component's groups and replicates."""

    def everything(self) -> Makers:
        return self.estimates() | self.effects() | self.residuals() | self.convergence()

    def estimates(self) -> Makers:
        makers: Makers = {"coefficients": self._coefficients} if self._single else {}
        if self.marginals:
            makers["hyperparameters"] = partial(hyperparameter_figure, self.marginals)
        return makers

    def effects(self) -> Makers:
        single = set(self._single)
        return {
            f"effect-{name}{ending}": make
            for name in self.model.layout.components
            if name not in single
            for ending, make in Effect(name, self.model, self._summaries, self.most_copies).figures().items()
        }

    def residuals(self) -> Makers:
        return {f"residuals-{name}": partial(self._residuals, name) for name in self.model.spec.likelihoods}

    def convergence(self) -> Makers:
        tolerance = self.model.spec.options.tolerance
        return {
            "convergence": lambda: convergence_figure(self.table("convergence"), tolerance),
            "tracks": lambda: tracks_figure(self.table("convergence")),
        }

    @property
    def _single(self) -> list[str]:
        return [name for name, placed in self.model.layout.components.items() if placed.component.size == 1]

    def _summaries(self, name: str) -> Columns:
        component = self.model.layout.components[name].component
        table = self.table("transformed" if component.model.marginal else "latent")
        starts = np.flatnonzero(table["index"] == 0)
        start = starts[list(table["component"][starts]).index(name)]
        return take(table, slice(start, start + component.size))

    def _coefficients(self) -> Figure:
        names = self._single
        rows = [self._summaries(name) for name in names]
        table = {key: np.concatenate([row[key] for row in rows]) for key in rows[0]}
        chart = (
            intervals("value", names, table) if len(names) <= MOST_NAMED_LEVELS else ranked("value", table)
        )
        mapped = any(self.model.spec.components[name].marginal for name in names)
        return Figure("Coefficients", "Values are after `marginal`." if mapped else "", [chart], 1)

    def _residuals(self, name: str) -> Figure:
        return residual_figure(name, self.table(f"fitted/{name}"), self.most_rows)
