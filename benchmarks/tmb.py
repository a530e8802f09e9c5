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
    version = _version()
    for name in ("spatial", "crossed"):
        model = bench.generated(name)
        folder, ours = model.parent, bench.fit(model)
        if name == "spatial":
            _write_matrices(folder)
        library = _compiled(name, version)
        whole = run("Rscript", TEMPLATES / "fit.R", name, library, folder, bench.threads, RANGE_RATE, SD_RATE)
        seconds, apart = float((folder / "tmb-seconds").read_text()), _distance(ours, folder / "tmb.csv")
        ratio = seconds / ours.run.seconds
        yield Row.judged(
            f"TMB {version}, generated {name}",
            "faster than TMB's point estimate",
            f"{ratio:.1f} × ({ours.run.seconds:.1f} s against {seconds:.1f} s); modes {apart:.3f} sd apart",
            ratio > 1 and apart < AGREEMENT,
            bruc=asdict(ours.run),
            tmb_process=asdict(whole),
            tmb_seconds=seconds,
            apart=apart,
        )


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
