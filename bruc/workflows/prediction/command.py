"""Evaluate any expression on joint posterior draws: `predict` summarises them, and `generate` keeps them."""

import logging
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from bruc.arrays import Booleans, Floats, Integers
from bruc.compiler.model import Model
from bruc.compiler.prediction import Target, compile_parameters
from bruc.compiler.prediction_choice import choose_target
from bruc.compiler.problems import Problems
from bruc.data.sources import Sources
from bruc.data.table import Table
from bruc.errors import InputError, at_key
from bruc.latent.models.clinear import BoundedLinear
from bruc.posterior.hyper_marginals import smooth_theta
from bruc.posterior.joint import GaussianMixture, Joint, JointDraws
from bruc.posterior.record import SUMMARY_COLUMNS, HyperMarginal
from bruc.spec.prediction import DEFAULT_SAMPLES, MAX_SAMPLES
from bruc.workflows.prediction.result import Prediction
from bruc.workflows.prediction.rows import RowFinder, Rows, without_entry_keys
from bruc.workflows.prediction.slopes import spread_slopes
from bruc.workflows.prediction.tiles import Noise, Tile, draw_tile, over_tiles, summarise_tile

log = logging.getLogger(__name__)

DEFAULT_GENERATED = 100
MAX_LATENT_VALUES = 500_000_000
"""Latent nodes times draws, which are all held at once: 4 GB."""
MAX_GENERATED_VALUES = 100_000_000


@dataclass(frozen=True)
class Fitted:
    """All that prediction needs of a fit."""

    model: Model
    joint: Joint
    marginals: Sequence[HyperMarginal]
    free: Integers
    sources: Sources | None = None
    """The fit's data, while it is at hand."""
    folder: Path | None = None
    """That of the model file, from which a data entry that the model does not keep is read again."""


@dataclass(frozen=True)
class _Request:
    """A prediction that is compiled, and lacks only the draws."""

    rows: Rows
    target: Target
    expression: str

    @property
    def table(self) -> Table:
        """With no rows given, a vector has a row for each of its values."""
        size = self.target.node.size
        if size in (1, self.rows.table.size):
            return self.rows.table
        return Table.of({"index": np.arange(size, dtype=float)})


def predict(
    fitted: Fitted,
    at: Any = None,
    expr: str | None = None,
    *,
    samples: int = DEFAULT_SAMPLES,
    seed: int | None = None,
    likelihood: str | None = None,
    response: bool = False,
) -> Prediction:
    """`at` is None, a data name, a path, a Table, a data frame, a GridSpec or {grid or cell_size, mask}."""
    _check_draws(samples, seed, fewest=2)
    request = _request(_finder(fitted), at, expr, likelihood, response)
    return _summarised(fitted, request, samples, seed)


def generate(
    fitted: Fitted,
    at: Any = None,
    expr: str | None = None,
    *,
    samples: int = DEFAULT_GENERATED,
    seed: int | None = None,
    likelihood: str | None = None,
    response: bool = False,
) -> Prediction:
    """The draws that `predict` summarises, as draw_1, draw_2 and so on. By default those of θ and u."""
    _check_draws(samples, seed, fewest=1)
    if at is None and expr is None and likelihood is None and not response:
        target = compile_parameters(fitted.model)
        request = _Request(Rows(target.places.table), target, "the hyperparameters and the latent vector")
    else:
        request = _request(_finder(fitted), at, expr, likelihood, response)
    table = request.table
    if table.size * samples > MAX_GENERATED_VALUES:
        raise InputError(
            f"{samples:,} draws at {table.size:,} rows are over the limit of {MAX_GENERATED_VALUES:,} values",
            "Ask for fewer draws or rows, or let `predict` summarise them.",
        )
    values = _per_row(over_tiles(draw_tile, *_work(fitted, request.target, samples, seed)), table)
    unknown = np.isnan(values).sum(axis=1)
    _warn_of_gaps(request, unknown == samples, unknown > 0, np.isinf(values).sum(axis=1) > 0)
    columns = {f"draw_{number}": column for number, column in enumerate(values.T, 1)}
    return Prediction(table, columns, request.expression, request.rows.pixels)


def run_predictions(fitted: Fitted, folder: str | PathLike[str] = ".") -> dict[str, Prediction]:
    """The model file's `predictions`, whose paths are relative to `folder`. Write each as NAME + suffix."""
    predictions = {}
    for name, request in _requests(fitted.model, Path(folder), fitted.sources).items():
        spec = fitted.model.spec.predictions[name]
        log.info(f"Predicting '{name}'")
        with at_key("predictions", name):
            predictions[name] = _summarised(fitted, request, spec.samples, spec.seed)
    return predictions


def check_predictions(model: Model, folder: Path, sources: Sources | None = None) -> None:
    """Raise whatever is wrong in the model file's `predictions`, which needs no fit."""
    _requests(model, folder, sources)


def _finder(fitted: Fitted) -> RowFinder:
    return RowFinder(fitted.model, Path(), fitted.sources, fitted.folder)


def _requests(model: Model, folder: Path, sources: Sources | None) -> dict[str, _Request]:
    finder, problems, requests = RowFinder(model, folder, sources, folder), Problems(), {}
    for name, spec in model.spec.predictions.items():
        with problems.noting("predictions", name):
            requests[name] = _request(finder, spec.at, spec.expr, spec.likelihood, spec.response)
            _check_memory(requests[name].target, spec.samples)
    problems.raise_any()
    return requests


def _request(
    finder: RowFinder, at: Any, expr: str | None, likelihood: str | None, response: bool
) -> _Request:
    is_entry = isinstance(at, str) and at in finder.model.spec.data
    with nullcontext() if is_entry else without_entry_keys():
        with at_key("at"):
            rows = finder.find(at)
        return _Request(
            rows, *choose_target(finder.model, rows.table, expr, likelihood, response, rows.entry)
        )


def _summarised(fitted: Fitted, request: _Request, samples: int, seed: int | None) -> Prediction:
    table = request.table
    *summaries, has_number = _per_row(
        over_tiles(summarise_tile, *_work(fitted, request.target, samples, seed)), table
    ).T
    columns = dict(zip(SUMMARY_COLUMNS, summaries, strict=True))
    columns["mc_error"] = columns["sd"] * np.sqrt(1 / samples + 1 / fitted.joint.effective_size)
    undefined = np.isnan(columns["q0.5"])
    _warn_of_gaps(request, has_number == 0, undefined, ~undefined & ~np.isfinite(columns["sd"]))
    return Prediction(table, columns, request.expression, request.rows.pixels)


def _work(fitted: Fitted, target: Target, samples: int, seed: int | None) -> tuple[Tile, JointDraws]:
    """All the rows as one tile, and the draws that they share."""
    _check_memory(target, samples)
    seed = fitted.model.spec.options.seed if seed is None else seed
    draws = fitted.joint.draw(samples, seed)
    slopes = _bounded_slopes(fitted)
    if slopes and isinstance(fitted.joint, GaussianMixture):
        spread_slopes(draws, fitted.joint, slopes, seed)
    latent = target.extended(draws.latent, draws.theta, seed)
    # u was drawn at integration points of θ. Only what the expression shows of θ is spread between them.
    theta = draws.theta.copy()
    if named := sorted(target.named_hyperparameters - slopes.keys()):
        theta[named] = smooth_theta(draws.theta, fitted.marginals, fitted.free, seed)[named]
    noise = None
    if target.law and target.likelihood:
        noise = Noise(target.law, target.layout.likelihoods[target.likelihood], seed)
    return Tile(target.node, noise), JointDraws(theta, latent)


def _bounded_slopes(fitted: Fitted) -> dict[int, HyperMarginal]:
    """The marginals of the `clinear` slopes that the fit integrated over, by their place in θ."""
    components, joint = fitted.model.spec.components, fitted.joint
    names = {f"{name}.beta" for name, model in components.items() if isinstance(model, BoundedLinear)}
    return {
        index: marginal
        for index, marginal in zip(fitted.free.tolist(), fitted.marginals, strict=True)
        if marginal.name in names and isinstance(joint, GaussianMixture) and np.ptp(joint.theta[:, index])
    }


def _per_row(values: Floats, table: Table) -> Floats:
    return values if len(values) == table.size else np.repeat(values, table.size, axis=0)


def _check_draws(samples: object, seed: object, fewest: int) -> None:
    if not isinstance(samples, int | np.integer) or not fewest <= samples <= MAX_SAMPLES:
        remedy = f"Give a whole number from {fewest} to {MAX_SAMPLES:,}."
        raise InputError(f"{samples!r} draws cannot be made", remedy, key=("samples",))
    if seed is not None and not (isinstance(seed, int | np.integer) and seed >= 0):
        raise InputError(f"{seed!r} is no seed", "Give a whole number that is not negative.", key=("seed",))


def _check_memory(target: Target, samples: int) -> None:
    nodes = target.layout.size
    if nodes * samples > MAX_LATENT_VALUES:
        raise InputError(
            f"{samples:,} draws of {nodes:,} latent nodes need {8e-9 * nodes * samples:.1f} GB",
            f"Ask for at most {MAX_LATENT_VALUES // nodes:,} draws. Runs with other seeds can be pooled.",
            key=("samples",),
        )


def _warn_of_gaps(request: _Request, empty: Booleans, undefined: Booleans, infinite: Booleans) -> None:
    """`empty` rows have no value in any draw, and `undefined` ones lack it in some."""
    table, places = request.table, request.target.places

    def warn(rows: Booleans, what: str) -> None:
        if rows.any():
            place = ", ".join(filter(None, [table.file, table.describe_rows(rows)]))
            log.warning(f"{place}: {rows.sum():,} of {table.size:,} predictions {what}")

    causes = places.causes(empty if table.size == places.size else np.full(places.size, empty.any()))
    if causes and (request.target.node.size != table.size or table.size != places.size):
        warn(empty, f"are empty, as {causes[0].problem} ({', '.join(places.describe(causes[0].rows))})")
        undefined = undefined & ~empty
    else:
        for cause in causes:
            warn(cause.rows, f"are empty, as {cause.problem}")
            undefined = undefined & ~cause.rows
    warn(undefined, "are empty, as the expression is not a number in some draws (a log of a negative, say)")
    warn(infinite, "are infinite, or too large to summarise, in some draws")
