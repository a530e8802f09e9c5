"""The files of a results folder that follow from the posterior and the model."""

import io
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from ruamel.yaml import YAML

from bruc.arrays import Saved, Values
from bruc.data.csv_text import csv_chunks
from bruc.output.folder import POSTERIOR, RESOLVED_MODEL
from bruc.posterior.record import Posterior
from bruc.threads import available_threads, thread_map

ROWS_PER_RUN = 20_000

_RESOLVED_HEADER = (
    "# The model with every default spelled out. Paths are relative to the original model file.\n"
)


def write_tables(folder: Path, posterior: Posterior, transformed: dict[str, Values]) -> None:
    tables = {
        "latent": posterior.latent,
        "hyperparameters": posterior.hyperparameters,
        "convergence": posterior.convergence,
        **{f"fitted/{name}": table for name, table in posterior.fitted.items()},
        **({"transformed": transformed} if transformed else {}),
    }
    (folder / "fitted").mkdir()
    for name, table in tables.items():
        with (folder / f"{name}.csv").open("wb") as file:
            file.writelines(_csv_parts(table))


def _csv_parts(table: dict[str, Values]) -> Iterator[bytes | memoryview]:
    """Spelling out the numbers is most of the work, so threads share the rows, in runs of a fixed length."""

    def run(start: int) -> list[bytes | memoryview]:
        rows = {name: values[start : start + ROWS_PER_RUN] for name, values in table.items()}
        header, *lines = csv_chunks(rows, ",")
        return lines if start else [header, *lines]

    starts = range(0, max(1, *map(len, table.values())), ROWS_PER_RUN)
    at_once = 4 * available_threads()
    for first in range(0, len(starts), at_once):
        for parts in thread_map(run, starts[first : first + at_once]):
            yield from parts


def write_arrays(folder: Path, saved: Saved) -> None:
    """Uncompressed: floating-point numbers hardly shrink, and packing them would slow a large fit."""
    with (folder / POSTERIOR).open("wb") as file:
        np.savez(file, allow_pickle=False, **saved)


def write_resolved_model(folder: Path, model: Mapping[str, Any]) -> None:
    yaml = YAML(typ="safe", pure=True)
    yaml.width = 110
    yaml.sort_base_mapping_type_on_output = False  # type: ignore[assignment]
    text = io.StringIO()
    yaml.dump(model, text)
    (folder / RESOLVED_MODEL).write_bytes((_RESOLVED_HEADER + text.getvalue()).encode())
