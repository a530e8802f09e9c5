"""`bruc check`."""

from bruc.cli import parameters as p
from bruc.cli.startup import quick_imports
from bruc.cli.terminal import enforce_strict, reporting, say, say_json


def check(
    model: p.Model,
    threads: p.Threads = None,
    overrides: p.Overrides = None,
    plugins: p.Plugins = None,
    strict: p.Strict = False,
    as_json: p.Json = False,
    quiet: p.Quiet = False,
    verbose: p.Verbose = False,
) -> None:
    """Check a model and its data, and print the plan without fitting."""
    with reporting(as_json=as_json, quiet=quiet, verbose=verbose):
        with quick_imports():
            from bruc.workflows.checking import check_model

        changes = p.parsed_overrides(overrides, threads=threads)
        outline = check_model(model, overrides=changes, plugins=plugins or ())
    if as_json:
        say_json(vars(outline))
    else:
        say(f"\n{outline}")
    enforce_strict(strict, outline.warnings)
