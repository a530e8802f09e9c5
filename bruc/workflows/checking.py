"""`bruc check`: compile a model, analyse its sparsity, and say what a fit would do."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bruc.compiler.compile import Compiled, compile_model
from bruc.data.crs import crs_name, parse_crs
from bruc.engine.footprint import estimate
from bruc.engine.settings import Settings
from bruc.engine.system import System
from bruc.hyper.parameter import Hyperparameter
from bruc.memory import in_words
from bruc.output.text import Grid, visible
from bruc.spec.loading import ModelFile
from bruc.spec.model import spec_data
from bruc.spec.options import Options
from bruc.threads import available_threads, use_threads
from bruc.workflows.journal import Journal
from bruc.workflows.models import ModelSource, read_model
from bruc.workflows.prediction.command import check_predictions

Record = dict[str, Any]


@dataclass(frozen=True, repr=False)
class Outline:
    """The plan of a fit, as plain data. It prints as tables."""

    linear: bool
    crs: str | None
    components: list[Record]
    likelihoods: list[Record]
    priors: list[Record]
    integration: list[Record]
    sparsity: dict[str, int]
    memory: dict[str, int]
    warnings: list[str]

    def __repr__(self) -> str:
        tables = (self.components, self.likelihoods, self.priors, self.integration)
        return "\n\n".join([*(_grid(rows).text() for rows in tables if rows), "\n".join(self._sentences())])

    def _sentences(self) -> Iterator[str]:
        if self.crs:
            crs = parse_crs(self.crs)
            named = f"{crs.name}; its unit is the {crs.axis_info[0].unit_name}"
            yield visible(f"The working CRS is {crs_name(self.crs) if crs.name == 'unknown' else named}.")
        yield (
            "{nodes:,} latent nodes; {precision_entries:,} entries in the precision's lower triangle, "
            "{factor_entries:,} in its factor and {jacobian_entries:,} in the Jacobian; "
            "{flops:.2g} flops for a factorisation."
        ).format(**self.sparsity)
        peak, threads = in_words(self.memory["peak_bytes"]), self.memory["threads"]
        yield f"The fit needs about {peak} of memory on {threads} thread{'s' * (threads > 1)}."
        yield (
            "The model is linear: one pass fits it."
            if self.linear
            else "The model is non-linear: the fit iterates."
        )


def _grid(rows: list[Record]) -> Grid:
    title, *header = (name.replace("_", " ") for name in rows[0])
    return Grid(title.capitalize(), header, [list(row.values()) for row in rows])


def compile_with_predictions(model: ModelFile, data: Mapping[str, Any] | None) -> Compiled:
    """A mistake under `predictions` shows now, and not after a long fit."""
    compiled = compile_model(model.spec, model.folder, data)
    check_predictions(compiled.model, model.folder, compiled.sources)
    return compiled


def check_model(
    source: ModelSource,
    *,
    data: Mapping[str, Any] | None = None,
    overrides: Mapping[str, Any] | None = None,
    plugins: Sequence[Path] = (),
) -> Outline:
    journal = Journal()
    with journal.recording():
        model = read_model(source, overrides, plugins)
        with model.locate_errors(), use_threads(model.spec.options.threads):
            compiled = compile_with_predictions(model, data)
            system = System(compiled.plan, model.spec.options.solver)
            memory = _memory(system, model.spec.options)
    return Outline(
        linear=compiled.plan.is_linear,
        crs=compiled.model.crs,
        components=list(_components(compiled)),
        likelihoods=list(_likelihoods(compiled)),
        priors=[*_coefficient_priors(compiled), *map(_hyper_prior, compiled.plan.hyperparameters)],
        integration=list(_integration(compiled)),
        sparsity={
            "nodes": compiled.plan.size,
            "precision_entries": int(system.pattern.entries),
            "jacobian_entries": len(system.predictor.indices),
            "factor_entries": int(system.analysis.factor_entries),
            "flops": int(system.analysis.flops),
        },
        memory=memory,
        warnings=journal.warnings(model.folder),
    )


def _memory(system: System, options: Options) -> dict[str, int]:
    """Raises where the fit would."""
    settings = Settings(hyper_integration=options.hyper_integration, accuracy=options.accuracy)
    footprint = estimate(system, settings)
    threads = footprint.affordable_threads(available_threads())
    return {"peak_bytes": footprint.peak(threads), "threads": threads}


def _components(compiled: Compiled) -> Iterator[Record]:
    blocks = {block.name: block for block in compiled.plan.blocks}
    for name, spec in compiled.model.spec.components.items():
        nodes = constraints = 0
        if block := blocks.get(name):
            nodes = len(block.labels)
            constraints = nodes - block.structure.size + block.structure.constraints.shape[0]
        yield {"component": name, "model": spec.model, "nodes": nodes, "constraints": int(constraints)}


def _likelihoods(compiled: Compiled) -> Iterator[Record]:
    for term in compiled.plan.terms:
        report = compiled.likelihoods[term.name]
        yield {
            "likelihood": term.name,
            "family": compiled.model.spec.likelihoods[term.name].family,
            "rows": int(report.rows),
            "observed": int(report.observed),
            "dropped": int(report.dropped),
            "form": "linear" if term.predictor.is_linear else "non-linear",
            "predictor": compiled.model.predictor(term.name),
        }


def _as_written(data: object) -> str:
    if isinstance(data, dict):
        return "{" + ", ".join(f"{key}: {_as_written(value)}" for key, value in data.items()) + "}"
    if isinstance(data, list):
        return f"[{', '.join(map(_as_written, data))}]"
    return f"{data:g}" if isinstance(data, float) else str(data)


def _coefficient_priors(compiled: Compiled) -> Iterator[Record]:
    for name, spec in compiled.model.resolved_spec().components.items():
        if prior := spec.marginal or getattr(spec, "prior", None):
            yield {"quantity": name, "prior": _as_written(spec_data(prior, defaults=True))}


def _hyper_prior(hyper: Hyperparameter) -> Record:
    [(stated_name, prior)] = hyper.stated.items()
    owner = hyper.name.rpartition(".")[0]
    return {"quantity": f"{owner}.{stated_name}", "prior": _as_written(spec_data(prior))}


def _integration(compiled: Compiled) -> Iterator[Record]:
    for name, report in compiled.likelihoods.items():
        if rule := report.integration:
            yield {
                "integration": name,
                "scheme": rule.scheme,
                "points": int(rule.points),
                "measure": rule.measure,
                "effective_size": float(rule.size),
                "reason": rule.domain.reason if rule.domain.scheme else "",
            }
