"""`bruc summary`."""

from bruc.cli import parameters as p
from bruc.cli.terminal import reporting, say, say_json


def summary(results: p.Results = p.DEFAULT_RESULTS, as_json: p.Json = False) -> None:
    """Print the estimates, verdict and warnings of a saved fit."""
    with reporting(as_json=as_json, quiet=True):
        from bruc.output.folder import ResultsFolder
        from bruc.output.overview import overview_text

        data = ResultsFolder(results).summary
        if as_json:
            say_json(data)
        else:
            say(overview_text(data))
