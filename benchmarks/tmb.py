"""TMB, live, on the same models and priors."""

import hashlib
import math
import shutil
import subprocess
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.io import mmwrite

from benchmarks import models
from benchmarks.bench import ROOT, Bench, Fit
from benchmarks.processes import run
from benchmarks.rows import Row, Skipped
from bruc.geometry.elements import finite_elements
from bruc.geometry.triangles import TriangleMesh

TEMPLATES = Path(__file__).with_name("tmb_models")
CACHE = ROOT / "build" / "tmb"
COMPILE = 'a <- commandArgs(TRUE); setwd(a[1]); TMB::compile(a[2], "-O2 -g0", framework="TMBad", openmp=TRUE)'
AGREEMENT = 0.1
"""Both maximise the same Laplace approximation, so no mode may differ by more than this many sds."""
RANGE_RATE = -models.RANGE_PRIOR[0] * math.log(models.RANGE_PRIOR[1])
SD_RATE = -math.log(models.SD_PRIOR[1]) / models.SD_PRIOR[0]


def against_tmb(bench: Bench) -> Iterator[Row]:
    """The models have half their usual size, which keeps TMB to a few minutes."""
    version, sizes = _version(), bench.sizes
    spatial = bench.model(models.spatial, sizes.rows // 2, sizes.vertices // 2)
    crossed = bench.model(models.crossed, sizes.rows, sizes.persons // 2, sizes.items)
    _write_matrices(spatial.parent)
    for name, model in {"spatial": spatial, "crossed": crossed}.items():
        ours, library = bench.fit(model), _compiled(name, version)
        times = {count: _fit(library, model.parent, count) for count in sorted({1, bench.threads})}
        seconds, apart = min(times.values()), _distance(ours, model.parent / "tmb.csv")
        ratio = seconds / ours.run.seconds
        yield Row.judged(
            f"TMB {version}, {name}",
            "faster than TMB's point estimate",
            f"{ratio:.1f} × ({ours.run.seconds:.1f} s against {seconds:.1f} s); modes {apart:.3f} sd apart",
            ratio > 1 and apart < AGREEMENT,
            bruc=asdict(ours.run),
            tmb_seconds=times,
            apart=apart,
        )


def _fit(library: Path, folder: Path, threads: int) -> float:
    """TMB's own seconds. Idle OpenMP threads must sleep, or they take cores from those of the BLAS."""
    environment = ("env", "OMP_WAIT_POLICY=passive", f"OPENBLAS_NUM_THREADS={threads}")
    run(
        *environment,
        "Rscript",
        TEMPLATES / "fit.R",
        library.stem,
        library,
        folder,
        threads,
        RANGE_RATE,
        SD_RATE,
    )
    return float((folder / "tmb-seconds").read_text())


def _version() -> str:
    if shutil.which("Rscript"):
        ask = ["Rscript", "-e", 'cat(format(packageVersion("TMB")))']
        if version := subprocess.run(ask, capture_output=True, text=True, check=False).stdout.strip():
            return version
    raise Skipped("R with TMB is not installed (Debian: r-cran-tmb, r-cran-rcppeigen and r-base-dev)")


def _compiled(name: str, version: str) -> Path:
    source = TEMPLATES / f"{name}.cpp"
    folder = CACHE / hashlib.sha256(f"{version}{COMPILE}{source.read_text()}".encode()).hexdigest()[:16]
    library = folder / f"{name}.so"
    if not library.exists():
        folder.mkdir(parents=True, exist_ok=True)
        shutil.copy(source, folder)
        run("Rscript", "-e", COMPILE, folder, source.name)
    return library


def _write_matrices(folder: Path) -> None:
    """TMB is handed the finite elements and the basis, which bruc has to compute within its time."""
    vertices, triangles = (
        pd.read_csv(folder / f"{part}.csv").to_numpy() for part in ("vertices", "triangles")
    )
    mesh = TriangleMesh(np.ascontiguousarray(vertices), np.ascontiguousarray(triangles))
    basis, _ = mesh.basis(np.ascontiguousarray(pd.read_csv(folder / "obs.csv")[["x", "y"]]))
    for name, matrix in {"basis": basis, **finite_elements(mesh)._asdict()}.items():
        mmwrite(folder / f"{name}.mtx", matrix, symmetry="general")


def _distance(ours: Fit, estimates: Path) -> float:
    """The largest difference over θ and the latent vector, in TMB's sds."""
    theirs = pd.read_csv(estimates)
    with np.load(ours.results / "posterior.npz") as saved:
        modes = np.concatenate([saved[f"posterior/{part}_mode"] for part in ("theta", "latent")])
    return float(np.max(np.abs(modes - theirs["estimate"].to_numpy()) / theirs["sd"].to_numpy()))
