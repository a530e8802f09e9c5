"""The errors of inlabru and of both accuracies against the exact posteriors, by compare.py's measures."""

import json
from collections.abc import Iterator
from pathlib import Path
from types import SimpleNamespace

from benchmarks.bench import Bench
from benchmarks.processes import BRUC
from benchmarks.reference import chosen_cases, inlabru_seconds, load_compare
from benchmarks.rows import Row

KINDS = ("mean", "sd", "hyper median", "hyper width")


def against_exact(bench: Bench) -> Iterator[Row]:
    compare, theirs = load_compare(bench), inlabru_seconds(bench)
    for case in chosen_cases(bench):
        if not (case / "exact.json").exists():
            continue
        exact = json.loads((case / "exact.json").read_text())
        if (case / "inlabru.json").exists():
            recorded = json.loads((case / "inlabru.json").read_text())
            recorded["predictions"] = recorded.get("predictions") or []
            yield _row(case, "inlabru", _worst(compare, recorded, exact), theirs.get(case.name))
        for accuracy in ("standard", "high"):
            flags = ["--accuracy", accuracy, "--threads", str(bench.threads)]
            try:
                got, seconds = compare.fit(list(BRUC), case, exact.get("predictions") or [], flags)
            except RuntimeError as error:
                yield Row.unmeasured(f"`{case.name}`, {accuracy}", str(error), "failed")
                continue
            diagnostics = got["criteria"]["diagnostics"]  # compare.py keeps all of summary.json there
            yield _row(case, f"`{accuracy}`", _worst(compare, got, exact), seconds, diagnostics["status"])


def _worst(compare: SimpleNamespace, got: dict, exact: dict) -> dict[str, float]:
    worst: dict[str, float] = {}
    for kind, _, size in compare.errors(got, exact | {"criteria": None}):
        worst[kind] = max(size, worst.get(kind, 0.0))
    return worst


def _row(case: Path, method: str, worst: dict[str, float], seconds: float | None, verdict: str = "") -> Row:
    cells = {
        "case": f"`{case.name}`",
        "method": method,
        **{kind: f"{worst[kind]:.2f}" if kind in worst else "" for kind in KINDS},
        "seconds": "" if seconds is None else f"{seconds:.1f}",
        "verdict": verdict,
    }
    return Row(cells, {**worst, "seconds": seconds})
