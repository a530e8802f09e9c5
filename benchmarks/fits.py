"""Start-up, the large models, what a second thread gains, and where the time goes."""

from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

import bruc
from benchmarks.bench import GENERATED, Bench, Fit
from benchmarks.processes import BRUC
from benchmarks.reference import AGGREGATE_TIMES, large_cases
from benchmarks.rows import Row

HELP_SECONDS = 0.35
"""What "about 0.3 s" allows."""
THREAD_GAIN = 1.5
UNSTABLE_FILES = {"fit.log"}
"""They hold times."""


def startup(bench: Bench) -> Iterator[Row]:
    timed = bench.best(*BRUC, "--help")
    yield Row.judged(
        "`bruc --help`", "about 0.3 s", str(timed), timed.seconds < HELP_SECONDS, **asdict(timed)
    )


def generated(bench: Bench) -> Iterator[Row]:
    for name in GENERATED:
        timed = bench.fit(bench.generated(name)).run
        work = f"generated {name}"
        if name != "aggregate":
            yield Row.reported(work, str(timed), **asdict(timed))
            continue
        ratio = timed.seconds / bench.fit(bench.generated("spatial")).run.seconds
        target = f"at most {AGGREGATE_TIMES} × generated spatial"
        yield Row.judged(work, target, f"{ratio:.1f} × ({timed})", ratio <= AGGREGATE_TIMES, **asdict(timed))


def second_thread(bench: Bench) -> Iterator[Row]:
    bench.fit_in_turns(_large_models(bench).values(), (1, 2))
    for name, model in _large_models(bench).items():
        one, two = bench.fit(model, 1), bench.fit(model, 2)
        gain, differing = one.run.seconds / two.run.seconds, differing_files(one, two)
        sameness = f"{', '.join(differing)} DIFFER" if differing else "same bytes"
        yield Row.judged(
            f"second thread, {name}",
            f"{THREAD_GAIN} ×, same bytes",
            f"{gain:.2f} × ({one.run.seconds:.1f} s to {two.run.seconds:.1f} s), {sameness}",
            gain >= THREAD_GAIN and not differing,
            one=asdict(one.run),
            two=asdict(two.run),
            differing=differing,
        )
        yield _effort(name, one)


def memory_estimate(bench: Bench) -> Iterator[Row]:
    for name, model in _large_models(bench).items():
        estimates = {
            count: bruc.check(model, overrides={"options.threads": count}).memory for count in (1, 2)
        }
        ratios = [estimates[count]["peak_bytes"] / bench.fit(model, count).run.peak_bytes for count in (1, 2)]
        measured = "{:.2f} × the peak on one thread, {:.2f} × on two".format(*ratios)
        yield Row.reported(f"memory estimate, {name}", measured, ratios=ratios)


def differing_files(first: Fit, second: Fit) -> list[str]:
    left, right = (fit.read("manifest.json")["files"] for fit in (first, second))
    return sorted(name for name in {*left, *right} - UNSTABLE_FILES if left.get(name) != right.get(name))


def _large_models(bench: Bench) -> dict[str, Path]:
    """The large reference cases, or else the generated models that stand for them."""
    cases = {f"`{case.name}`": case / "model.yaml" for case in large_cases(bench)}
    return cases or {f"generated {name}": bench.generated(name) for name in GENERATED}


def _effort(name: str, fit: Fit) -> Row:
    """`fit` ran on one thread, since the seconds of concurrent factorisations add up."""
    effort = fit.read("manifest.json")["effort"]
    parts = (
        f"{effort[f'{kind}s']} {kind.replace('_', ' ')}s, {effort[f'{kind}_seconds'] / fit.run.seconds:.0%}"
        for kind in ("factorisation", "selected_inverse")
    )
    return Row.reported(f"share of the time on one thread, {name}", "; ".join(parts), **effort)
