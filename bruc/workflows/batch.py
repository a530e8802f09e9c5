"""Fit several model files, each into its own folder. One that fails does not cost the others.

Files are read and written here. Only the compiled models go to the workers, and their posteriors come back.
"""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from bruc.engine.fit import fit_plan
from bruc.engine.settings import Settings
from bruc.errors import InputError
from bruc.output.folder import ResultsFolder
from bruc.output.manifest import MANIFEST
from bruc.plan import Plan
from bruc.posterior.record import Posterior
from bruc.workflows.fitting import Prepared, Restart, finish_fit, prepare_fit
from bruc.workflows.journal import Journal
from bruc.workflows.workers import open_workers


@dataclass(frozen=True)
class Outcome:
    model: Path
    out: Path
    result: ResultsFolder | Exception


def fit_models(
    models: Sequence[Path],
    out: Path,
    *,
    overrides: Mapping[str, Any] | None = None,
    plugins: Sequence[Path] = (),
    restart: Restart | None = None,
    scheduler: str | None = None,
) -> Iterator[Outcome]:
    """Each model's outcome, as soon as it is written."""
    if (out / MANIFEST).exists():
        problem = "this folder holds one fit, and several models each need a folder inside it"
        raise InputError(problem, "Choose another folder with --out.", file=out)
    folders = {model: out / name for model, name in zip(models, folder_names(models), strict=True)}
    with open_workers(scheduler, processes=True) as workers:
        ready: dict[Path, Prepared] = {}
        for model, folder in folders.items():
            try:
                with Journal().aside():
                    ready[model] = prepare_fit(model, folder, None, overrides, plugins, restart)
            except Exception as error:
                yield Outcome(model, folder, error)
        order = list(ready)
        # A scheduler's workers cannot see the folder that a checkpoint goes to.
        tasks = [
            (one.plan, replace(one.settings, checkpoint=None) if scheduler else one.settings)
            for one in ready.values()
        ]
        try:
            for position, fitted in workers.as_completed(_fit, tasks):
                model = order[position]
                yield Outcome(model, folders[model], _finish(ready.pop(model), *fitted))
        except Exception as error:  # The workers themselves have failed.
            yield from (Outcome(model, folders[model], error) for model in ready)


def folder_names(models: Sequence[Path]) -> list[str]:
    """The files' stems if they differ, else their folders' names, else their paths."""
    paths = [Path(os.path.abspath(model)) for model in models]
    common = Path(os.path.commonpath([path.parent for path in paths]))
    for texts in (
        [path.stem for path in paths],
        [path.parent.name for path in paths],
        [str(path.relative_to(common)) for path in paths],
    ):
        names = [re.sub(r"[^\w-]+", "-", text) for text in texts]
        folded = [name.casefold() for name in names]
        if all(names) and len(set(folded)) == len(names):
            return names
    twice = next(model for model, name in zip(models, folded, strict=True) if folded.count(name) > 1)
    raise InputError("two models would share a results folder", "Give each once, or rename one.", file=twice)


def _fit(task: tuple[Plan, Settings]) -> tuple[Posterior | Exception, Journal]:
    journal = Journal()
    try:
        with journal.aside(), journal.stage("fit"):
            return fit_plan(*task), journal
    except Exception as error:
        return error, journal


def _finish(prepared: Prepared, fitted: Posterior | Exception, journal: Journal) -> ResultsFolder | Exception:
    prepared.journal.include(journal)
    try:
        if isinstance(fitted, Exception):
            with prepared.model.locate_errors():
                raise fitted
        with Journal().aside():
            return finish_fit(prepared, fitted)
    except Exception as error:
        return error
