"""The report that every fit writes. It holds no time and no location, so equal fits give equal bytes."""

import json
import logging
import platform
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from bruc import __version__
from bruc.compiler.model import Model
from bruc.output.figures.catalogue import FitFigures
from bruc.output.figures.charts import Columns
from bruc.output.folder import REPORT, RESOLVED_MODEL
from bruc.output.report.page import report_html
from bruc.output.strict_json import json_data
from bruc.posterior.record import Posterior
from bruc.workflows.saved.provenance import lasting_overrides

log = logging.getLogger(__name__)

MOST_ROWS = 1500
MOST_COPIES = 9


def write_report(
    folder: Path,
    model: Model,
    posterior: Posterior,
    transformed: Columns,
    summary: Mapping[str, Any],
    sources: Mapping[str, Any],
) -> None:
    """Into a folder that already holds the resolved model."""
    tables: dict[str, Columns] = {
        "latent": posterior.latent,
        "transformed": transformed,
        "convergence": posterior.convergence,
        **{f"fitted/{name}": table for name, table in posterior.fitted.items()},
    }
    figures = FitFigures(model, posterior.marginals, tables.__getitem__, MOST_ROWS, MOST_COPIES)
    title = Path(sources["model"]["path"] or "A model from Python").name
    resolved = (folder / RESOLVED_MODEL).read_bytes().decode()
    try:
        page = report_html(title, json_data(summary), figures, resolved, _provenance(sources))
    except MemoryError:
        log.warning(f"No {REPORT} was written, as the memory ran out")
        return
    except Exception as error:  # A fault in a picture must not cost the fit.
        log.warning(f"No {REPORT} was written, through a fault in bruc: {error!r}")
        log.debug("The fault in the report", exc_info=True)
        return
    (folder / REPORT).write_bytes(page.encode())


def _provenance(sources: Mapping[str, Any]) -> dict[str, str]:
    overrides = lasting_overrides(sources)
    libraries = f"Python {platform.python_version()}, NumPy {np.__version__}, SciPy {scipy.__version__}"
    return {
        "software": f"bruc {__version__}, {libraries}",
        "seed": str(sources["seed"]),
        "model (SHA-256)": sources["model"]["sha256"],
        **{f"--set {key}": json.dumps(value, default=str) for key, value in overrides.items()},
        **{f"{path} (SHA-256)": digest for path, digest in sources["inputs"].items()},
        **{f"data {name}": "a data frame from Python" for name in sources["frames"]},
    }
