"""`bruc schema`."""

from bruc.cli import parameters as p
from bruc.cli.terminal import reporting, say_json


def schema(plugins: p.Plugins = None) -> None:
    """Print the JSON Schema of model files, for editors."""
    with reporting(quiet=True):
        from bruc.compiler.catalogue import CATALOGUE
        from bruc.spec.schema import model_schema
        from bruc.workflows.models import load_plugins

        load_plugins(plugins or ())
        say_json(model_schema(CATALOGUE))
