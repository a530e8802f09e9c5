"""What the sections of one run share: sizes, generated models, and fits that were timed already."""

import json
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path

from benchmarks import models
from benchmarks.processes import BRUC, ProcessFailed, Run, run

ROOT = Path(__file__).resolve().parents[1]
QUICK_SECONDS = 3.0
"""A process that ends sooner is repeated, and its best time counts."""


@dataclass(frozen=True)
class Sizes:
    rows: int
    vertices: int
    largest_vertices: int
    persons: int
    items: int
    spacetime_vertices: int
    times: int
    cells: int
    replicates: int
    pixels_across: int
    draws: int
    repeats: int


FULL = Sizes(
    rows=100_000,
    vertices=20_000,
    largest_vertices=250_000,
    persons=8000,
    items=300,
    spacetime_vertices=1300,
    times=12,
    cells=1500,
    replicates=5000,
    pixels_across=1000,
    draws=1000,
    repeats=3,
)
SMALL = Sizes(
    rows=1000,
    vertices=150,
    largest_vertices=400,
    persons=80,
    items=30,
    spacetime_vertices=64,
    times=3,
    cells=49,
    replicates=20,
    pixels_across=30,
    draws=50,
    repeats=1,
)


@dataclass(frozen=True)
class Fit:
    run: Run
    results: Path

    def read(self, name: str) -> dict:
        return json.loads((self.results / name).read_text())


@dataclass
class Bench:
    folder: Path
    sizes: Sizes
    threads: int
    reference: Path
    cases: list[str]
    """The reference cases that were asked for; none means all."""
    _fits: dict[tuple[Path, int], Fit] = field(default_factory=dict)

    def best(self, *command: object) -> Run:
        runs = [run(*command)]
        while len(runs) < self.sizes.repeats and runs[0].seconds < QUICK_SECONDS:
            runs.append(run(*command))
        return min(runs, key=lambda one: one.seconds)

    def fit(self, model: Path, threads: int | None = None) -> Fit:
        threads = threads or self.threads
        if (model, threads) not in self._fits:
            self._fits[model, threads] = self._timed(self.best, model, threads)
        return self._fits[model, threads]

    def fit_in_turns(self, models: Iterable[Path], threads: Iterable[int]) -> None:
        """Time these for `fit` in rounds, so that a slow spell of the machine spoils no model's every run."""
        waiting = [key for key in product(models, threads) if key not in self._fits]
        for key in self.sizes.repeats * waiting:
            with suppress(ProcessFailed):  # `fit` meets it again, where it is reported.
                timed = self._timed(run, *key)
                self._fits[key] = min(self._fits.get(key, timed), timed, key=lambda fit: fit.run.seconds)

    def _timed(self, timer: Callable[..., Run], model: Path, threads: int) -> Fit:
        out = self.folder / f"results-{model.parent.name}-{threads}"
        return Fit(timer(*BRUC, "fit", model, "--out", out, "--threads", threads), out)

    def model(self, write: Callable[..., None], *sizes: int) -> Path:
        """The model file that `write(folder, *sizes)` generates, once in a run."""
        folder = self.folder / "-".join(map(str, (write.__name__, *sizes)))
        if not folder.exists():
            folder.mkdir()
            write(folder, *sizes)
        return folder / models.MODEL

    def generated(self, name: str) -> Path:
        """One of GENERATED, at the size of the large reference case of that kind."""
        sizes = self.sizes
        dimensions = {
            "spatial": (sizes.rows, sizes.vertices),
            "crossed": (2 * sizes.rows, sizes.persons, sizes.items),
            "spacetime": (sizes.spacetime_vertices, sizes.times),
            "aggregate": (sizes.cells, sizes.vertices),
        }
        return self.model(GENERATED[name], *dimensions[name])


GENERATED: dict[str, Callable[..., None]] = {
    write.__name__: write for write in (models.spatial, models.crossed, models.spacetime, models.aggregate)
}
