"""`bruc log`."""

from bruc.cli import parameters as p
from bruc.cli.progress import log_level
from bruc.cli.terminal import reporting, say


def log(results: p.Results = p.DEFAULT_RESULTS, quiet: p.Quiet = False, verbose: p.Verbose = False) -> None:
    """Print the log of a saved fit.

    With --quiet only its warnings, with --verbose every step.
    """
    with reporting(quiet=True):
        from bruc.output.folder import ResultsFolder
        from bruc.output.log_file import lines_from_level

        if lines := lines_from_level(ResultsFolder(results).log(), log_level(quiet, verbose)):
            say("\n".join(lines))
