"""From a model file to a folder of simulated data, with the true values and a model file that fits it."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from bruc.arrays import Floats, Integers, Values
from bruc.data.table import Table
from bruc.data.writers import write_csv, write_table
from bruc.errors import listing
from bruc.output.folder import ResultsFolder
from bruc.output.own_folder import claim_folder
from bruc.output.replacement import replace_file
from bruc.output.strict_json import json_text
from bruc.spec.loading import ModelFile
from bruc.threads import use_threads
from bruc.workflows.models import ModelSource, read_model
from bruc.workflows.saved.fit import restore_fit
from bruc.workflows.simulation.columns import Renamed, simulated_tables
from bruc.workflows.simulation.rewriting import data_file, rewritten_model
from bruc.workflows.simulation.simulator import DataSet, Simulator
from bruc.workflows.simulation.truth import Truths

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger(__name__)

RECORD = "simulation.json"


@dataclass(frozen=True)
class Simulation:
    """`data` and `truth` are data frames; the fields hold the same as arrays."""

    tables: dict[str, Table]
    parameters: dict[str, Values]
    predictors: dict[str, dict[str, Values]]
    """For each likelihood, the true predictor at its rows."""
    renamed: Renamed
    seed: int

    @property
    def data(self) -> dict[str, "pd.DataFrame"]:
        """By data entry, as `bruc.fit(model, data=...)` takes them."""
        from bruc.data.frames import to_frame

        return {name: to_frame(table) for name, table in self.tables.items()}

    @property
    def truth(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self.parameters)

    @property
    def overrides(self) -> dict[str, str]:
        """What `bruc.fit` needs where an outcome is in a new column."""
        return {f"likelihoods.{name}.{key}": column for (name, key), column in self.renamed.items()}

    @property
    def record(self) -> dict[str, Any]:
        data = {name: {"file": data_file(name, one), "rows": one.size} for name, one in self.tables.items()}
        return {"seed": self.seed, "data": data, "overrides": self.overrides}


def simulate_model(
    source: ModelSource,
    out: Path | None,
    *,
    values: Mapping[str, Any] | None = None,
    posterior: ResultsFolder | None = None,
    data: Mapping[str, Any] | None = None,
    overrides: Mapping[str, Any] | None = None,
    plugins: Sequence[Path] = (),
) -> Simulation:
    model = read_model(source, overrides, plugins)
    seed = model.spec.options.seed
    with model.locate_errors(), use_threads(model.spec.options.threads):
        log.info("Reading the data and compiling the model")
        simulator = Simulator(model, data)
        truths = Truths(simulator.compiled, values or {}, restore_fit(posterior) if posterior else None, seed)
        _warn(simulator, truths)
        rng = np.random.default_rng([seed, 20])
        drawn = simulator.draw(truths.draw(rng), rng)
        for rows, outcome in drawn.responses.values():
            rows.term_for(outcome)
        tables, renamed = simulated_tables(drawn, simulator.families)
        simulation = Simulation(tables, truths.table(drawn.truth), _predictors(drawn), renamed, seed)
    if out:
        claim_folder(out, RECORD, [*simulator.compiled.files, *plugins, *filter(None, [model.path])])
        _write(simulation, model, simulator.event_data, out)
    return simulation


def _warn(simulator: Simulator, truths: Truths) -> None:
    if vague := truths.vague():
        log.warning(
            f"The prior of {listing(vague)} is vague, so the data may be extreme. Give a `prior` or --value"
        )
    for name, rows in simulator.responses.items():
        if rows.is_weighted:
            log.warning(f"The `weights` of '{name}' act in a fit, but have no effect on simulated responses")


def _predictors(drawn: DataSet) -> dict[str, dict[str, Values]]:
    found: dict[str, tuple[Integers, Floats]]
    found = {name: (np.arange(len(eta)), eta) for name, eta in drawn.events.items()}
    found |= {name: (rows.rows, rows.predictor(drawn.truth)) for name, (rows, _) in drawn.responses.items()}
    return {name: {"row": rows + 1, "predictor": np.array(eta)} for name, (rows, eta) in found.items()}


def _write(simulation: Simulation, model: ModelFile, events: set[str], out: Path) -> None:
    """The model file goes first and comes back last, so that an interrupted folder cannot be fitted."""
    replace_file(out / RECORD, json_text(simulation.record).encode())
    (out / "model.yaml").unlink(missing_ok=True)
    for name, table in simulation.tables.items():
        write_table(table, {}, out / data_file(name, table))
    write_csv(simulation.parameters, out / "truth.csv")
    for name, columns in simulation.predictors.items():
        write_csv(columns, out / "truth" / f"{name}.csv")
    rewritten = rewritten_model(model, simulation.tables, events, simulation.renamed, out)
    replace_file(out / "model.yaml", rewritten.encode())
