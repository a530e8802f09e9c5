"""From a model file to a folder with the ranks of a calibration study, its verdict and its plots."""

import hashlib
import logging
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bruc import __version__
from bruc.arrays import Values
from bruc.data.table import Table
from bruc.data.writers import write_csv
from bruc.errors import InputError, listing
from bruc.output.figures.calibration import ecdf_figure, histogram_figure
from bruc.output.locking import locked
from bruc.output.own_folder import claim_folder
from bruc.output.replacement import replace_file
from bruc.output.strict_json import json_text
from bruc.output.text import Grid
from bruc.spec.loading import ModelFile
from bruc.threads import use_threads
from bruc.workflows.calibration.ledger import LEDGER, Ledger
from bruc.workflows.calibration.quantities import Quantities
from bruc.workflows.calibration.replicates import Replicate, Study
from bruc.workflows.calibration.uniformity import assess, rank_table
from bruc.workflows.fitting import engine_settings
from bruc.workflows.models import ModelSource, read_model
from bruc.workflows.saved.provenance import sources_record
from bruc.workflows.simulation.simulator import Simulator
from bruc.workflows.simulation.truth import Truths
from bruc.workflows.workers import open_workers

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger(__name__)

MOST_REPLICATES = 1_000_000
MOST_DRAWN_ENTRIES = 100_000_000
"""Of the draws of one replicate."""
MOST_PANELS = 24
_REPORT_SECONDS = 5
_RESULT_FILES = ("calibration.json", "ranks.csv", "ecdf.png", "histogram.png")


@dataclass(frozen=True)
class Request:
    replicates: int = 200
    samples: int = 1000
    expressions: Sequence[str] = ()
    at: str | None = None
    level: float = 0.01
    restart: bool = False
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if not 2 <= self.replicates <= MOST_REPLICATES:
            raise InputError(f"the number of replicates must be from 2 to {MOST_REPLICATES:,}")
        if self.samples < 2:
            raise InputError("a replicate needs at least 2 samples")
        if not 0 < self.level < 1:
            raise InputError("the level of the test must lie between 0 and 1")


@dataclass(frozen=True)
class Calibration:
    summary: dict[str, Any]
    """The content of calibration.json."""
    columns: dict[str, Values]

    @property
    def passed(self) -> bool:
        return bool(self.summary["passed"])

    @property
    def ranks(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self.columns)

    def __repr__(self) -> str:
        summary = self.summary
        rows = [
            [one["name"], round(one["ks"], 4), f"{one['adjusted_p']:.2g}", one["posterior"] or _outcome(one)]
            for one in summary["quantities"]
        ]
        lines = [Grid("Quantity", ["KS distance", "adjusted p", "posterior"], rows).text(), ""]
        lines.append(
            f"Of {summary['replicates']:,} replicates, {summary['failed']:,} failed, and the diagnostics "
            f"doubted {summary['doubtful']:,}."
        )
        lines += [f"- {count:,} × {problem}" for problem, count in list(summary["failures"].items())[:10]]
        return "\n".join([*lines, summary["verdict"]])


def _outcome(test: Mapping[str, Any]) -> str:
    return "passes" if test["passed"] else "fails"


def calibrate_model(
    source: ModelSource,
    out: Path | None,
    request: Request,
    *,
    data: Mapping[str, Any] | None = None,
    overrides: Mapping[str, Any] | None = None,
    plugins: Sequence[Path] = (),
) -> Calibration:
    """With no `out`, nothing is written and nothing can be resumed."""
    model = read_model(source, overrides, plugins)
    with use_threads(model.spec.options.threads):
        with model.locate_errors():
            log.info("Reading the data and compiling the model")
            study = _study(model, data, request)
        numbers = range(1, request.replicates + 1)
        if out is None:
            done = {one["number"]: one for batch in _run(study, numbers, request) for one in batch}
            return _calibration(study, [done[number] for number in numbers], request)
        files = [*study.simulator.compiled.files, *plugins]
        claim_folder(out, LEDGER, [*files, *filter(None, [model.path])])
        with locked(out / ".bruc-lock"):
            ledger = Ledger(out, _identity(study, model, files, data or {}, request), request.restart)
            for name in _RESULT_FILES:
                (out / name).unlink(missing_ok=True)
            for batch in _run(study, [number for number in numbers if number not in ledger.done], request):
                ledger.add(batch)
            ledger.tidy()
            calibration = _calibration(study, [ledger.done[number] for number in numbers], request)
            _write(calibration, out)
    return calibration


def _study(model: ModelFile, frames: Mapping[str, Any] | None, request: Request) -> Study:
    simulator = Simulator(model, frames)
    for name, rows in simulator.responses.items():
        if rows.is_weighted:
            problem = "a weighted likelihood is not the law of any data, so it cannot be calibrated"
            raise InputError(problem, "Remove `weights`.", key=("likelihoods", name, "weights"))
    compiled, settings = simulator.compiled, engine_settings(model.spec.options)
    if request.samples > (most := MOST_DRAWN_ENTRIES // compiled.plan.size):
        raise InputError(f"this model can take at most {most:,} samples", "Give a lower --samples.")
    truths = Truths(compiled, {}, None, settings.seed)
    if vague := truths.vague():
        log.warning(
            f"The prior of {listing(vague)} is vague, so the data may be too extreme to fit. Give a `prior`"
        )
    quantities = Quantities.of(compiled, request.expressions, request.at)
    return Study(simulator, truths, quantities, settings, request.samples)


def _identity(
    study: Study, model: ModelFile, files: Sequence[Path], frames: Mapping[str, Any], request: Request
) -> dict[str, Any]:
    """All that a replicate's ranks depend on. The keys name what differs when a study cannot be resumed."""
    record, sources = sources_record(model, files, (), Path()), study.simulator.compiled.sources
    return {
        "model or options": record["model"]["sha256"],
        "data": [*sorted(record["inputs"].values()), *(_table_hash(sources.table(name)) for name in frames)],
        "samples": request.samples,
        "quantities": study.quantities.names,
        "rows": request.at,
        "version of bruc": __version__,
    }


def _table_hash(table: Table) -> str:
    return hashlib.sha256(b"".join(np.asarray(part).tobytes() for part in table.saved().values())).hexdigest()


def _run(study: Study, numbers: Sequence[int], request: Request) -> Iterator[list[Replicate]]:
    done, reported = request.replicates - len(numbers), time.monotonic()
    log.info(f"Resuming after {done:,} replicates" if done else f"Fitting {len(numbers):,} replicates")
    width = 1 + request.replicates // 100 if study.simulator.compiled.plan.size < 100 else 1
    batches = [numbers[start : start + width] for start in range(0, len(numbers), width)]
    with (
        open_workers(request.scheduler, processes=True) as workers,
        closing(workers.as_completed(study, batches)) as results,
    ):
        for _, batch in results:
            yield batch
            done += len(batch)
            if time.monotonic() - reported > _REPORT_SECONDS:
                reported = time.monotonic()
                log.info(f"{done:,} of {request.replicates:,} replicates are done")


def _calibration(study: Study, replicates: Sequence[Replicate], request: Request) -> Calibration:
    names, settings = study.quantities.names, study.settings
    summary = assess(names, replicates, request.level)
    columns: dict[str, Values] = {
        "#replicate": np.arange(1, len(replicates) + 1),
        "#status": np.array([one["status"] for one in replicates], dtype=object),
        **dict(zip(names, rank_table(replicates, len(names)), strict=True)),
        "#problem": np.array([one["problem"] for one in replicates], dtype=object),
    }
    # The mark stays only where a quantity has the same name.
    columns = {key if key.lstrip("#") in names else key.lstrip("#"): one for key, one in columns.items()}
    return Calibration(
        summary | {"samples": request.samples, "accuracy": settings.accuracy, "seed": settings.seed}, columns
    )


def _write(calibration: Calibration, out: Path) -> None:
    from bruc.output.drawing import save

    summary, tests = calibration.summary, calibration.summary["quantities"]
    worst = sorted(range(len(tests)), key=lambda position: -tests[position]["ks"])[:MOST_PANELS]
    ranks = {name: calibration.columns[name] for name in (tests[at]["name"] for at in sorted(worst))}
    write_csv(calibration.columns, out / "ranks.csv")
    save(ecdf_figure(ranks, summary["critical_ks"]), out / "ecdf.png")
    save(histogram_figure(ranks), out / "histogram.png")
    replace_file(out / "calibration.json", json_text(summary).encode())
