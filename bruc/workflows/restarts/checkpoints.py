"""Where a long fit has got to, kept beside its results folder until that is written."""

import hashlib
import json
import logging
import time
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from bruc import __version__
from bruc.arrays import Floats
from bruc.data.atomic import replacing
from bruc.errors import InputError
from bruc.expression.evaluate import evaluate
from bruc.output.replacement import beside
from bruc.plan import Plan
from bruc.workflows.restarts.warm_start import started_at

log = logging.getLogger(__name__)

INTERVAL_SECONDS = 3.0
"""Between two checkpoints, and before the first: a short fit writes none."""

_FRAMES = "frames_sha256"
_AFRESH = "Leave out --resume to start afresh."


class Checkpoint:
    """Called by the engine with θ and the latent vector."""

    def __init__(self, results: Path, sources: Mapping[str, Any]) -> None:
        self.path = beside(results.resolve(), "checkpoint")
        data = json.dumps([sorted(sources["inputs"].values()), sources.get(_FRAMES)])
        self._identity = {
            "version of bruc": __version__,
            "model": sources["model"]["sha256"],
            "set of data": hashlib.sha256(data.encode()).hexdigest(),
        }
        self._due = time.monotonic() + INTERVAL_SECONDS

    def __call__(self, theta: Floats, latent: Floats) -> None:
        if time.monotonic() < self._due:
            return
        try:
            with replacing(self.path) as temporary, temporary.open("wb") as file:
                np.savez(file, theta=theta, latent=latent, identity=list(self._identity.values()))
            log.debug("Wrote a checkpoint")
        except InputError as error:  # This must not cost the fit.
            log.info("No checkpoint was kept: %s", error.problem)
        self._due = time.monotonic() + INTERVAL_SECONDS

    def resumed(self, plan: Plan) -> Plan | None:
        """`plan` with the checkpoint as its start, if there is one."""
        if not self.path.exists():
            log.info("There is no checkpoint to resume from, so the fit starts at the beginning")
            return None
        try:
            with np.load(self.path, allow_pickle=False) as saved:
                theta, latent, identity = saved["theta"], saved["latent"], saved["identity"]
            for (what, expected), found in zip(self._identity.items(), identity, strict=True):
                if found != expected:
                    raise InputError(f"the checkpoint belongs to another {what}", _AFRESH, file=self.path)
            if (theta.shape, latent.shape) != ((len(plan.hyperparameters),), (plan.size,)):
                raise ValueError("wrong sizes")
        except (OSError, EOFError, KeyError, TypeError, ValueError, zipfile.BadZipFile):
            raise InputError("the checkpoint is damaged", _AFRESH, file=self.path) from None
        log.info("Resuming from the checkpoint")
        return started_at(plan, theta, latent)

    def remove(self) -> None:
        with suppress(OSError):
            self.path.unlink()


@np.errstate(all="ignore")
def frames_record(plan: Plan, frames: Mapping[str, Any] | None) -> dict[str, str]:
    """Frames have no file to hash, but they show in the responses and in the predictors at any point."""
    if not frames:
        return {}
    latent = np.random.default_rng(0).uniform(0.1, 0.2, plan.size)
    theta = np.array([hyper.initial for hyper in plan.hyperparameters])
    digest = hashlib.sha256()
    for term in plan.terms:
        eta = evaluate(term.predictor, latent, theta)
        columns = [value for value in vars(term.law).values() if isinstance(value, np.ndarray)]
        for values in (eta, term.weights, term.law.response, *columns):
            digest.update(values.tobytes())
    return {_FRAMES: digest.hexdigest()}
