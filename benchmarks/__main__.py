"""Measure bruc against its targets, and print a Markdown table. docs/performance.md gives the method."""

import argparse
import json
import platform
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict
from pathlib import Path

from benchmarks import accuracy, fits, reference, scaling, solver, tmb
from benchmarks.bench import FULL, ROOT, SMALL, Bench
from benchmarks.processes import ProcessFailed
from benchmarks.rows import Row, Skipped, markdown

Section = Callable[[Bench], Iterator[Row]]

DEFAULT_SECTIONS: dict[str, Section] = {
    "startup": fits.startup,
    "reference": reference.against_inlabru,
    "generated": fits.generated,
    "threads": fits.second_thread,
    "estimate": fits.memory_estimate,
    "tmb": tmb.against_tmb,
    "cholmod": solver.against_cholmod,
    "prediction": scaling.prediction,
    "replicates": scaling.replicates,
    "rows": scaling.more_rows,
    "mesh": scaling.finer_mesh,
    "largest": scaling.largest,
}
SECTIONS = DEFAULT_SECTIONS | {"accuracy": accuracy.against_exact}


def main(arguments: Sequence[str] | None = None) -> int:
    """The exit code is 1 if something could not run. A missed target is a result."""
    asked = _parse(arguments)
    rows: list[Row] = []
    asked.json.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="bruc-bench-") as scratch:
        sizes = SMALL if asked.small else FULL
        bench = Bench(Path(scratch), sizes, asked.threads, asked.reference, asked.case)
        for name in asked.sections or DEFAULT_SECTIONS:
            for row in _measured(name, bench):
                print(f"{name}: {'; '.join(row.cells.values())}", file=sys.stderr, flush=True)
                rows.append(row)
                record = {
                    "platform": platform.platform(),
                    "threads": bench.threads,
                    "sizes": asdict(sizes),
                    "rows": [asdict(row) for row in rows],
                }
                asked.json.write_text(json.dumps(record, indent=2) + "\n")
    if asked.small:
        print("At reduced sizes, to which the targets do not apply.\n")
    print(markdown(rows))
    return int(any(row.cells.get("result") == "failed" for row in rows))


def _measured(name: str, bench: Bench) -> Iterator[Row]:
    try:
        yield from SECTIONS[name](bench)
    except Skipped as reason:
        yield Row.unmeasured(name, str(reason), "skipped")
    except ProcessFailed as error:
        yield Row.unmeasured(name, str(error), "failed")


def _parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    add = parser.add_argument
    add("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}; by default all but accuracy")
    add("--small", action="store_true", help="reduced sizes, to see that everything runs")
    add("--threads", type=int, default=2, help="for bruc and its baselines alike (default 2)")
    add("--reference", type=Path, default=ROOT.parent / "shared" / "reference", help="the reference folder")
    add("--case", action="append", default=[], help="only this reference case; may be repeated")
    add("--json", type=Path, default=ROOT / "build" / "benchmarks.json", help="where the figures go")
    asked = parser.parse_args(arguments)
    if unknown := [name for name in asked.sections if name not in SECTIONS]:
        parser.error(f"there is no section {unknown[0]!r}; choose from {', '.join(SECTIONS)}")
    if unknown := [name for name in asked.case if not (asked.reference / "cases" / name).is_dir()]:
        parser.error(f"there is no case {unknown[0]!r} in {asked.reference}")
    if asked.threads < 1:
        parser.error("--threads must be at least 1")
    return asked


if __name__ == "__main__":
    sys.exit(main())
