"""The Python interface: `fit`, `check`, `load` and the `Result` that they share."""

import shutil
import tempfile
import weakref
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bruc.errors import InputError
from bruc.memory import explaining_shortage
from bruc.output.folder import ResultsFolder
from bruc.output.overview import overview_html, overview_text
from bruc.spec.overrides import with_options
from bruc.spec.prediction import DEFAULT_SAMPLES
from bruc.threads import use_threads
from bruc.workflows.calibration.command import Calibration, Request, calibrate_model
from bruc.workflows.checking import Outline, check_model
from bruc.workflows.comparison.cross_validation import Run, cross_validate
from bruc.workflows.comparison.folds import Scheme
from bruc.workflows.comparison.ranking import Comparison, compare_fits
from bruc.workflows.diagnosis import Diagnosis, diagnose_model, diagnose_results
from bruc.workflows.fitting import Restart, fit_model
from bruc.workflows.models import ModelSource, load_plugins
from bruc.workflows.pictures.gallery import Gallery
from bruc.workflows.prediction import command as prediction
from bruc.workflows.saved.fit import restore_fit
from bruc.workflows.saved.inference_data import inference_data
from bruc.workflows.saved.provenance import copy_results, model_path
from bruc.workflows.simulation.command import Simulation, simulate_model

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

Location = str | PathLike[str]


class Result:
    """A fitted model, kept in a results folder. Tables are read when they are first asked for."""

    def __init__(self, results: ResultsFolder, threads: int | None = None) -> None:
        self._results = results
        self._threads = threads

    @property
    def folder(self) -> Path:
        """Temporary, if the fit had no `out` and was not saved."""
        return self._results.location

    @property
    def summary(self) -> dict[str, Any]:
        """The content of summary.json. `print(result)` shows it as tables."""
        return self._results.summary

    @property
    def converged(self) -> bool:
        return bool(self.summary["converged"])

    @property
    def warnings(self) -> list[str]:
        return list(self.summary["warnings"])

    @property
    def log(self) -> str:
        return self._results.log()

    @cached_property
    def latent(self) -> "pd.DataFrame":
        """One row for each node, on the latent scale."""
        return self._results.frame("latent")

    @cached_property
    def transformed(self) -> "pd.DataFrame":
        """The components that have a `marginal`, on their own scale."""
        has_any = "transformed.csv" in self._results.manifest["files"]
        return self._results.frame("transformed") if has_any else self.latent.iloc[:0]

    @cached_property
    def hyperparameters(self) -> "pd.DataFrame":
        return self._results.frame("hyperparameters")

    @cached_property
    def convergence(self) -> "pd.DataFrame":
        return self._results.frame("convergence")

    @cached_property
    def fitted(self) -> dict[str, "pd.DataFrame"]:
        """For each likelihood, its rows' predictors, fitted values and criteria."""
        names = [Path(name).stem for name in self._results.manifest["files"] if name.startswith("fitted/")]
        return {name: self._results.frame(f"fitted/{name}") for name in names}

    @cached_property
    def _fit(self) -> prediction.Fitted:
        return restore_fit(self._results)

    def predict(
        self,
        at: Any = None,
        expr: str | None = None,
        *,
        samples: int = DEFAULT_SAMPLES,
        seed: int | None = None,
        likelihood: str | None = None,
        response: bool = False,
    ) -> "pd.DataFrame":
        """The rows of `at` with the posterior mean, sd and quantiles of `expr`, by default the predictor.

        `at` is a data frame, a path, a data entry's name or {"grid": 200, "mask": NAME}. With `response`,
        new observations are predicted.
        """
        return self._frame(
            prediction.predict, at, expr, samples=samples, seed=seed, likelihood=likelihood, response=response
        )

    def generate(
        self,
        at: Any = None,
        expr: str | None = None,
        *,
        samples: int = prediction.DEFAULT_GENERATED,
        seed: int | None = None,
        likelihood: str | None = None,
        response: bool = False,
    ) -> "pd.DataFrame":
        """Like `predict`, but with the joint draws themselves, in the columns draw_1, draw_2 and so on."""
        return self._frame(
            prediction.generate,
            at,
            expr,
            samples=samples,
            seed=seed,
            likelihood=likelihood,
            response=response,
        )

    @explaining_shortage()
    def _frame(self, task: Callable[..., prediction.Prediction], *what: Any, **how: Any) -> "pd.DataFrame":
        with use_threads(self._threads):
            return task(self._fit, *what, **how).to_frame()

    @property
    def figures(self) -> list[str]:
        """The names that `plot` takes."""
        return list(Gallery(self._results).makers)

    def plot(
        self, figure: "Location | pd.DataFrame", *, column: str | Iterable[str] = (), x: str | None = None
    ) -> "Figure":
        """One of `figures`, or a prediction: a frame from `predict`, or its file.

        `column` picks a prediction's columns, and `x` draws it along that covariate.
        """
        from bruc.output.drawing import draw

        gallery = Gallery(self._results, [column] if isinstance(column, str) else list(column), x)
        is_name = isinstance(figure, str | PathLike)
        return draw(gallery.find(str(figure))[1]() if is_name else gallery.of_frame(figure))

    def to_arviz(
        self, samples: int = DEFAULT_SAMPLES, seed: int | None = None, *, log_likelihood: bool = False
    ) -> Any:
        """Joint draws as an `arviz.InferenceData` of one chain. `log_likelihood` rereads the data files."""
        with use_threads(self._threads):
            return inference_data(self._results, self._fit, samples, seed, log_likelihood)

    def cross_validate(
        self,
        model: ModelSource | None = None,
        data: Mapping[str, Any] | None = None,
        *,
        group: str | None = None,
        blocks: bool = False,
        folds: int | None = None,
        likelihood: str | None = None,
        seed: int = Scheme.seed,
        samples: int = Run.samples,
        scheduler: str | None = None,
        plugins: Iterable[Location] = (),
    ) -> dict[str, Any]:
        """As `bruc cv`: keeps the scores for `compare`, and returns their summary.

        A result holds no covariates, so a fit of a dict or of frames needs its `model` and `data` again.
        """
        if (source := model or model_path(self._results)) is None:
            raise InputError(
                "this fit came from a dict, which it has not kept", "Give `model` and `data` again."
            )
        scheme = Scheme(group, blocks, folds, seed, likelihood)
        run = Run(samples, self._threads, scheduler, _paths(plugins))
        return cross_validate(self._results, source, scheme, run, data=_frames(data))

    def save(self, folder: Location) -> None:
        """Write the results folder, as `bruc fit --out` would. The result then reads from there."""
        self._results = copy_results(self._results, Path(folder))

    def __repr__(self) -> str:
        return overview_text(self.summary)

    def _repr_html_(self) -> str:
        return overview_html(self.summary)


@explaining_shortage()
def fit(
    model: ModelSource,
    data: Mapping[str, Any] | None = None,
    *,
    out: Location | None = None,
    accuracy: str | None = None,
    threads: int | None = None,
    seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    plugins: Iterable[Location] = (),
    resume: bool = False,
    start_from: Result | Location | None = None,
    scheduler: str | None = None,
) -> Result:
    """Fit a model file, or a dict of the same keys.

    `data` holds DataFrames or GeoDataFrames by name, which add to or replace the model's data entries.
    `overrides` has dotted keys, as `--set` has. `plugins` are Python files to run first. A fit that does not
    converge logs a warning and returns with `converged` false.
    """
    changes = with_options(overrides, accuracy=accuracy, threads=threads, seed=seed)
    how: dict[str, Any] = {
        "data": _frames(data),
        "overrides": changes,
        "plugins": _paths(plugins),
        "restart": Restart(resume, None if start_from is None else _folder(start_from).location),
        "scheduler": scheduler,
    }
    if out is not None:
        return Result(fit_model(model, Path(out), **how), threads)
    if resume:
        raise InputError("a checkpoint lies beside a results folder", "Give `out` as well as `resume`.")
    scratch = tempfile.mkdtemp(prefix="bruc-")
    try:
        result = Result(fit_model(model, Path(scratch, "results"), **how), threads)
    except BaseException:
        shutil.rmtree(scratch, ignore_errors=True)
        raise
    weakref.finalize(result._results, shutil.rmtree, scratch, ignore_errors=True)
    return result


@explaining_shortage()
def check(
    model: ModelSource,
    data: Mapping[str, Any] | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    plugins: Iterable[Location] = (),
) -> Outline:
    """The plan of a fit, without fitting. Raises one error that lists every problem found."""
    return check_model(model, data=_frames(data), overrides=overrides, plugins=_paths(plugins))


@explaining_shortage()
def simulate(
    model: ModelSource,
    data: Mapping[str, Any] | None = None,
    *,
    values: Mapping[str, Any] | None = None,
    posterior: Result | None = None,
    out: Location | None = None,
    seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    plugins: Iterable[Location] = (),
) -> Simulation:
    """Draw data. A true value comes from `values`, else from one draw of `posterior`, else from the prior."""
    return simulate_model(
        model,
        None if out is None else Path(out),
        values=values,
        posterior=posterior._results if posterior else None,
        data=_frames(data),
        overrides=with_options(overrides, seed=seed),
        plugins=_paths(plugins),
    )


@explaining_shortage()
def calibrate(
    model: ModelSource,
    data: Mapping[str, Any] | None = None,
    *,
    replicates: int = Request.replicates,
    samples: int = Request.samples,
    expr: str | Iterable[str] = (),
    at: str | None = None,
    level: float = Request.level,
    accuracy: str | None = None,
    out: Location | None = None,
    restart: bool = False,
    seed: int | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    plugins: Iterable[Location] = (),
) -> Calibration:
    """Simulation-based calibration. With `out`, the study is written there, and resumed from there."""
    expressions = [expr] if isinstance(expr, str) else list(expr)
    return calibrate_model(
        model,
        None if out is None else Path(out),
        Request(replicates, samples, expressions, at, level, restart, scheduler),
        data=_frames(data),
        overrides=with_options(overrides, accuracy=accuracy, seed=seed, threads=threads),
        plugins=_paths(plugins),
    )


@explaining_shortage()
def diagnose(
    model: ModelSource | Result,
    data: Mapping[str, Any] | None = None,
    *,
    threads: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    plugins: Iterable[Location] = (),
) -> Diagnosis:
    """The costly checks, on a model or on a result that was fitted from files. Nothing is written."""
    if not isinstance(model, Result):
        changes = with_options(overrides, threads=threads)
        return diagnose_model(model, data=_frames(data), overrides=changes, plugins=_paths(plugins))
    if data or overrides:
        raise InputError("`data` and `overrides` cannot change a result", "Diagnose the model instead.")
    return diagnose_results(model._results, threads=threads, plugins=_paths(plugins))


def compare(
    fits: Mapping[str, Result | Location] | Iterable[Result | Location], *, likelihood: str | None = None
) -> Comparison:
    """As `bruc compare`. A dict gives the fits their names; otherwise their folders do."""
    if isinstance(fits, Mapping):
        return compare_fits([(str(name), _folder(one)) for name, one in fits.items()], likelihood)
    folders = map(_folder, [fits] if isinstance(fits, str | PathLike | Result) else fits)
    return compare_fits([(str(folder.path), folder) for folder in folders], likelihood)


def load(
    folder: Location = "results", *, threads: int | None = None, plugins: Iterable[Location] = ()
) -> Result:
    """Open a results folder. To predict, it needs the plugin files that the fit had."""
    load_plugins(_paths(plugins))
    return Result(ResultsFolder(Path(folder)), threads)


def _folder(result: Result | Location) -> ResultsFolder:
    return result._results if isinstance(result, Result) else ResultsFolder(Path(result))


def _paths(files: Iterable[Location]) -> list[Path]:
    return [Path(files)] if isinstance(files, str | PathLike) else list(map(Path, files))


def _frames(data: Mapping[str, Any] | None) -> Mapping[str, Any] | None:
    if data is not None and not isinstance(data, Mapping):
        raise InputError("`data` must be a dict of frames", 'Name each one, as in data={"obs": frame}.')
    return data
