"""How time and memory grow, and the largest tasks."""

from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

import numpy as np
import rasterio

from benchmarks import models
from benchmarks.bench import Bench
from benchmarks.processes import BRUC, Run
from benchmarks.rows import Row

GB = 1e9
WALK_NODES = 30


def prediction(bench: Bench) -> Iterator[Row]:
    results, sizes = bench.fit(bench.generated("spatial")).results, bench.sizes
    out = bench.folder / "intensity.tif"
    timed = bench.best(
        *(*BRUC, "predict", results, "--expr", "exp(intercept + field)", "--samples", sizes.draws),
        *("--grid", sizes.pixels_across, "--mask", "mesh", "--out", out, "--threads", bench.threads),
    )
    with rasterio.open(out) as raster:
        pixels = int(np.isfinite(raster.read(1)).sum())
    work = f"prediction at {pixels:,} pixels with {sizes.draws:,} draws"
    met = timed.seconds < 60 and timed.peak_bytes < 2 * GB
    yield Row.judged(work, "under 60 s and 2 GB", str(timed), met, pixels=pixels, **asdict(timed))


def replicates(bench: Bench) -> Iterator[Row]:
    count = bench.sizes.replicates
    timed = bench.fit(bench.model(models.walks, WALK_NODES, count)).run
    yield _within(f"`rw1` of {WALK_NODES} nodes × {count:,} replicates", timed, 2)


def more_rows(bench: Bench) -> Iterator[Row]:
    rows = 10 * bench.sizes.rows
    larger = bench.model(models.spatial, rows, bench.sizes.vertices)
    yield _growth(bench, f"10 × the rows, to {rows:,}", larger, most_time=11, most_memory=11)


def finer_mesh(bench: Bench) -> Iterator[Row]:
    vertices = 10 * bench.sizes.vertices
    larger = bench.model(models.spatial, bench.sizes.rows, vertices)
    yield _growth(bench, f"10 × the mesh, to {vertices:,} vertices", larger, most_time=35, most_memory=15)


def largest(bench: Bench) -> Iterator[Row]:
    rows, vertices = 10 * bench.sizes.rows, bench.sizes.largest_vertices
    timed = bench.fit(bench.model(models.spatial, rows, vertices)).run
    yield _within(f"{rows:,} rows on {vertices:,} vertices", timed, 8)


def _within(work: str, timed: Run, gigabytes: int) -> Row:
    met = timed.peak_bytes <= gigabytes * GB
    return Row.judged(work, f"within {gigabytes} GB", str(timed), met, **asdict(timed))


def _growth(bench: Bench, work: str, larger: Path, most_time: int, most_memory: int) -> Row:
    before, after = bench.fit(bench.generated("spatial")).run, bench.fit(larger).run
    time, memory = after.seconds / before.seconds, after.peak_bytes / before.peak_bytes
    return Row.judged(
        work,
        f"at most {most_time} × the time and {most_memory} × the memory",
        f"{time:.1f} × and {memory:.1f} × ({after})",
        time <= most_time and memory <= most_memory,
        before=asdict(before),
        after=asdict(after),
    )
