"""What a results folder says of each observation, and whether two folders saw the same ones."""

import io
import json
import logging
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from ruamel.yaml import YAML

from bruc.arrays import Floats, Values
from bruc.errors import InputError, suggest
from bruc.families.catalogue import FAMILIES
from bruc.families.counts import CountFamily
from bruc.families.tweedie import Tweedie
from bruc.output.folder import RESOLVED_MODEL, ResultsFolder
from bruc.workflows.comparison.storage import FOLDER

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger(__name__)

MEANING_KEYS = ("weights", "trials", "event", "until", "entry")
"""Besides the response, these say what was observed."""
AREA_TOLERANCE = 0.01

_SAME_DATA = (
    "Scores compare only fits of the same responses, in the same order and on the same scale. For log(y), "
    "use the lognormal family. Where `missing: drop` leaves out different rows, filter all models alike."
)


@dataclass(frozen=True)
class Pointwise:
    """Log scores, of which only those of different `units` count as independent."""

    scores: Floats
    units: Values
    folds: Values | None = None
    mc_error: float | None = None


class Fit:
    def __init__(self, name: str, results: ResultsFolder, likelihood: str | None) -> None:
        self.results = results
        self.name = name
        specs = YAML(typ="safe").load(results.read(RESOLVED_MODEL))["likelihoods"]
        if likelihood is not None and likelihood not in specs:
            problem = f"this fit has no likelihood '{likelihood}'"
            raise InputError(problem, suggest(likelihood, specs), file=results.path)
        self.is_whole = likelihood is None or len(specs) == 1
        self.specs = {name: spec for name, spec in specs.items() if likelihood in (None, name)}

    @cached_property
    def tables(self) -> dict[str, "pd.DataFrame"]:
        """The rows that were fitted."""
        frames = {name: self.results.frame(f"fitted/{name}") for name in self.specs}
        return {name: frame[frame["log_likelihood"].notna()] for name, frame in frames.items()}

    def align_with(self, first: "Fit") -> None:
        """Refuse other responses. Likelihoods are paired by name if all names agree, or else in order."""
        if self.specs.keys() == first.specs.keys():
            self.specs = {name: self.specs[name] for name in first.specs}
        if len(self.specs) != len(first.specs):
            problem = f"{first.name} has {len(first.specs)} likelihood(s), and {self.name} {len(self.specs)}"
            raise InputError(problem, "Compare one that they share, with --likelihood NAME.")
        for theirs, ours in zip(first.specs, self.specs, strict=True):
            pair = f"'{theirs}' of {first.name} and '{ours}' of {self.name}"
            _require_same_responses(first.tables[theirs], self.tables[ours], pair)
            if None not in (kinds := (first._kind(theirs), self._kind(ours))) and kinds[0] != kinds[1]:
                log.warning(
                    f"{pair} score {kinds[0]} and {kinds[1]}. A density changes with the unit of the "
                    "response, and a probability does not, so their scores do not compare"
                )
            for key in MEANING_KEYS:
                if first.specs[theirs].get(key) != self.specs[ours].get(key):
                    log.warning(
                        f"{pair} differ in `{key}`. Unless its values agree, the scores do not compare"
                    )

    def _kind(self, likelihood: str) -> str | None:
        """What a row's likelihood is. None for the family of a plugin that is not loaded."""
        if (family := FAMILIES.get(self.specs[likelihood]["family"])) is None:
            return None
        if issubclass(family, Tweedie) and (self.tables[likelihood]["response"] == 0).any():
            return "densities with a probability at 0"
        return "probabilities" if issubclass(family, CountFamily) else "densities"

    def criteria(self) -> dict[str, Pointwise]:
        """Each is −½ of the criterion's share for a row, or for a block of a point process."""
        import pandas as pd

        columns = ["log_likelihood", "log_likelihood_at_mean", "lppd", "p_waic", "log_cpo"]
        tables = [self.tables[name] for name in self.specs]
        units = pd.concat(
            [one.groupby("block")[columns].sum() if "block" in one else one[columns] for one in tables]
        )
        scores = {
            "dic": 2 * units["log_likelihood"] - units["log_likelihood_at_mean"],
            "waic": units["lppd"] - units["p_waic"],
        }
        if not any("block" in table for table in tables):
            scores["loo"] = units["log_cpo"]
        return {name: Pointwise(one.to_numpy(), np.arange(len(one))) for name, one in scores.items()}

    def penalties(self) -> Floats:
        return np.concatenate([table["p_waic"].dropna() for table in self.tables.values()])

    def cross_validation(self, name: str) -> tuple[Pointwise, dict[str, Any]]:
        import pandas as pd

        content = io.BytesIO(self.results.read(f"{FOLDER}/{name}.csv"))
        table = pd.read_csv(content, dtype=str, keep_default_na=False)
        table = pd.concat([table[table["likelihood"] == likelihood] for likelihood in self.specs])
        scores, errors = (pd.to_numeric(table[key]).to_numpy() for key in ("log_predictive", "mc_error"))
        units, folds = pd.factorize(table["unit"])[0], table["fold"].to_numpy()
        summary = json.loads(self.results.read(f"{FOLDER}/{name}.json"))
        return Pointwise(scores, units, folds, float(np.linalg.norm(errors))), summary


def _require_same_responses(first: "pd.DataFrame", second: "pd.DataFrame", pair: str) -> None:
    if ("block" in first) != ("block" in second):
        raise InputError(f"of {pair}, only one is a point process", _SAME_DATA)
    left, right = (table[table["row"].notna()] for table in (first, second))
    if len(left) != len(right):
        raise InputError(f"{pair} fit {len(left):,} and {len(right):,} responses", _SAME_DATA)
    if len(apart := np.flatnonzero(~np.isclose(left["response"], right["response"], rtol=1e-9, atol=0))):
        rows = " and ".join(
            f"{table['response'].iloc[apart[0]]:g} in row {table['row'].iloc[apart[0]]:.0f}"
            for table in (left, right)
        )
        raise InputError(f"{pair} fit different responses, such as {rows}", _SAME_DATA)
    if "block" not in first:
        return
    if first["block"].nunique() != second["block"].nunique() or not np.array_equal(
        left["block"], right["block"]
    ):
        remedy = (
            "Give both the same events, `samplers` and `crs`. With no samplers, the mesh sets the domain."
        )
        raise InputError(f"{pair} have different events or spatial blocks", remedy)
    areas = [(table["expected"] / table["fitted_mean"]).sum() for table in (first, second)]
    if abs(areas[0] - areas[1]) > AREA_TOLERANCE * max(areas):
        log.warning(
            f"{pair} have the effective areas {areas[0]:.4g} and {areas[1]:.4g}. A change of unit or of "
            "the samplers' weights shifts every score, and then they do not compare"
        )
