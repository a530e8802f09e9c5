"""A fit as named arrays, and back: the posterior, the spec, and what the model learned from its data."""

import json
import logging

import numpy as np

from bruc.arrays import Saved, nest, unnest
from bruc.compiler.catalogue import CATALOGUE
from bruc.compiler.model import Model
from bruc.errors import InputErrors
from bruc.output.folder import ResultsFolder
from bruc.posterior.record import Posterior
from bruc.posterior.storage import restore_joint, restore_marginals, save_posterior
from bruc.spec.model import ModelSpec, spec_data
from bruc.spec.validation import validate_model
from bruc.workflows.prediction.command import Fitted
from bruc.workflows.saved.provenance import model_path

log = logging.getLogger(__name__)


def lasting_data(spec: ModelSpec, *, defaults: bool = False) -> dict[str, object]:
    """The spec without the number of threads, which must leave no trace in results."""
    data = spec_data(spec, defaults=defaults)
    data.setdefault("options", {}).pop("threads", None)
    return dict(data)


def save_fit(model: Model, posterior: Posterior) -> Saved:
    return {
        "spec": np.array(json.dumps(lasting_data(model.spec))),
        **nest("model", model.saved()),
        **nest("posterior", save_posterior(posterior)),
    }


def restore_model(results: ResultsFolder, saved: Saved) -> Model:
    try:
        spec = validate_model(json.loads(saved["spec"].item()), CATALOGUE)
    except InputErrors as error:
        for problem in error.errors:
            problem.origin = f"the model in {results.path}"
        raise
    return Model.restore(spec, unnest("model", saved))


def restore_fit(results: ResultsFolder) -> Fitted:
    if not results.summary["converged"]:
        log.warning("The fit did not converge, so nothing that follows from it can be relied on")
    saved = results.arrays()
    model, posterior = restore_model(results, saved), unnest("posterior", saved)
    # Where a frame stood in for a file, that file does not hold the rows of the fit.
    file = None if results.manifest["frames"] else model_path(results)
    joint, marginals = restore_joint(posterior), restore_marginals(posterior)
    return Fitted(model, joint, marginals, posterior["free"], folder=file.parent if file else None)
