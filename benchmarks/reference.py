"""The reference cases against inlabru's recorded times. They and their compare.py are read in place."""

import json
import runpy
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from types import SimpleNamespace

from benchmarks.bench import FULL, Bench
from benchmarks.processes import ProcessFailed
from benchmarks.rows import Row, Skipped

TARGETS = {
    **dict.fromkeys(("large_spatial", "large_spacetime", "large_crossed"), 10),
    **dict.fromkeys(("glasgow_aggregate", "glasgow_joint", "dolphins"), 20),
    **dict.fromkeys(("gorillas", "seabirds_by_season"), 5),
}
YARDSTICK_RUNS = 8
OTHER_TARGET = 3
AGGREGATE_TIMES = 2
SMALL_CASES = ["salmonella", "seeds"]


def load_compare(bench: Bench) -> SimpleNamespace:
    """The names in compare.py. Unlike an import, this leaves no bytecode beside it."""
    script = bench.reference / "compare.py"
    if not script.is_file():
        raise Skipped("there are no reference cases; name their folder with --reference")
    return SimpleNamespace(**runpy.run_path(str(script)))


def chosen_cases(bench: Bench) -> list[Path]:
    names = bench.cases or (SMALL_CASES if bench.sizes != FULL else [])
    cases = sorted(model.parent for model in bench.reference.glob("cases/*/model.yaml"))
    return [case for case in cases if case.name in names or not names]


def large_cases(bench: Bench) -> list[Path]:
    return [case for case in chosen_cases(bench) if case.name.startswith("large_")]


def inlabru_seconds(bench: Bench) -> dict[str, float]:
    """The recorded time of each whole process, carried to this machine by the yardstick."""
    # It swings more than the fits do, so take its fastest run, which favours inlabru.
    yardstick = load_compare(bench).yardstick
    here = min(yardstick() for _ in range(YARDSTICK_RUNS if bench.sizes == FULL else 1))
    recorded = json.loads((bench.reference / "inlabru-seconds.json").read_text())
    return {
        name: times["process"] * here / recorded["yardstick"] for name, times in recorded["cases"].items()
    }


def against_inlabru(bench: Bench) -> Iterator[Row]:
    theirs = inlabru_seconds(bench)
    bench.fit_in_turns([case / "model.yaml" for case in chosen_cases(bench)], [bench.threads])
    for case in chosen_cases(bench):
        try:
            yield _case_row(bench, case, theirs.get(case.name))
        except ProcessFailed as error:
            yield Row.unmeasured(f"`{case.name}`", str(error), "failed")


def _case_row(bench: Bench, case: Path, theirs: float | None) -> Row:
    work, timed = f"`{case.name}`", bench.fit(case / "model.yaml").run
    if case.name == "large_aggregate":
        ratio = timed.seconds / bench.fit(case.with_name("large_spatial") / "model.yaml").run.seconds
        target, met = f"at most {AGGREGATE_TIMES} × `large_spatial`", ratio <= AGGREGATE_TIMES
    elif theirs is None:
        return Row.reported(work, f"{timed}; inlabru has no recorded time", **asdict(timed))
    else:
        ratio, wanted = theirs / timed.seconds, TARGETS.get(case.name, OTHER_TARGET)
        target, met = f"{wanted} × inlabru", ratio >= wanted
    measured = f"{ratio:.{0 if ratio >= 10 else 1}f} × ({timed})"
    return Row.judged(work, target, measured, met, ratio=ratio, inlabru_seconds=theirs, **asdict(timed))
