"""Which rows are held out together. This follows from the data alone, so rival models share their folds."""

import hashlib
import logging
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bruc.arrays import Integers, Values, is_missing
from bruc.compiler.blocks import Blocks
from bruc.compiler.model import Model
from bruc.compiler.places import Places
from bruc.data.table import Table
from bruc.data.values import as_text
from bruc.errors import InputError, suggest
from bruc.plan import Plan, Term

log = logging.getLogger(__name__)

DEFAULT_FOLDS = 10
MAX_FOLDS = 2000


@dataclass(frozen=True)
class Scheme:
    """Units are rows, groups or spatial blocks, and each lies in one fold."""

    group: str | None = None
    blocks: bool = False
    folds: int | None = None
    """By default one for each group, or else DEFAULT_FOLDS."""
    seed: int = 1
    likelihood: str | None = None
    """The only one to hold out; by default all."""

    def __post_init__(self) -> None:
        if self.group is not None and self.blocks:
            raise InputError("--group and --blocks both say what is held out", "Keep one.")
        if self.folds is not None and not (isinstance(self.folds, int) and 2 <= self.folds <= MAX_FOLDS):
            raise InputError(f"--folds must be a whole number from 2 to {MAX_FOLDS:,}")
        if not (isinstance(self.seed, int) and self.seed >= 0):
            raise InputError("--seed must be a whole number that is not negative")


@dataclass(frozen=True)
class Held:
    """The rows of one likelihood that get a score."""

    rows: Integers
    unit: Integers


@dataclass(frozen=True)
class Folds:
    name: str
    """Serves as a file name, and tells `compare` which scores belong together."""
    description: str
    held: dict[str, Held]
    labels: Values
    fold: Integers
    """Like `labels`, for each unit."""

    @property
    def count(self) -> int:
        return int(self.fold.max()) + 1

    def rows(self, likelihood: str, fold: int) -> Integers:
        held = self.held[likelihood]
        return held.rows[self.fold[held.unit] == fold]


def make_folds(plan: Plan, model: Model, table_of: Callable[[str], Table], scheme: Scheme) -> Folds:
    """`table_of` gives a data entry with all the rows of its file."""
    terms = _chosen_terms(plan, scheme)
    entries = {term.name: model.spec.likelihoods[term.name].data for term in terms}
    if scheme.group is not None:
        kind = "groups"
        keys = {term.name: _groups(term, table_of(entries[term.name]), model, scheme.group) for term in terms}
    elif scheme.blocks or any(term.score_blocks is not None for term in terms):
        kind, keys = "blocks", _blocks(terms)
    else:
        # Likelihoods on the same data, such as the two parts of a hurdle, lose a row together.
        kind, order = "rows", list(dict.fromkeys(entries.values()))
        step = 1 + max(term.source_rows.max() for term in terms)
        keys = {t.name: order.index(entries[t.name]) * step + t.source_rows[t.weights != 0] for t in terms}
    distinct, unit = np.unique(np.concatenate(list(keys.values())), return_inverse=True)
    units = dict(zip(keys, np.split(unit, np.cumsum(list(map(len, keys.values())))[:-1]), strict=True))
    held = {t.name: Held(np.flatnonzero(t.weights), units[t.name]) for t in terms if t.name in keys}
    size, count = len(distinct), _fold_count(scheme, kind, len(distinct))
    fold = np.arange(size) if count == size else np.random.default_rng(scheme.seed).permutation(size) % count
    labels = distinct.astype(object) if kind == "groups" else np.arange(1, size + 1)
    of = f" of `{scheme.group}`" if kind == "groups" else ""
    description = f"{size:,} {kind}{of} in {count:,} folds"
    return Folds(_name(scheme, kind, count, size), description, held, labels, fold)


def _chosen_terms(plan: Plan, scheme: Scheme) -> list[Term]:
    names = [term.name for term in plan.terms]
    if scheme.likelihood not in (None, *names):
        problem = f"there is no likelihood '{scheme.likelihood}'"
        raise InputError(problem, suggest(str(scheme.likelihood), names))
    terms = [term for term in plan.terms if scheme.likelihood in (None, term.name) and term.weights.any()]
    if not terms:
        raise InputError("there is no response to hold out", "Check the data, and --likelihood.")
    return terms


def _fold_count(scheme: Scheme, kind: str, units: int) -> int:
    if units < 2:
        remedy = "Cross-validation needs at least two: one to hold out, and one to fit."
        raise InputError(f"there is only one {kind[:-1]}", remedy)
    count = min(units, scheme.folds or (units if kind == "groups" else DEFAULT_FOLDS))
    if count > MAX_FOLDS:
        problem = f"there are {units:,} groups, and each would take a fit; the limit is {MAX_FOLDS:,}"
        raise InputError(problem, "Share them out with --folds 10.")
    return count


def _name(scheme: Scheme, kind: str, count: int, units: int) -> str:
    parts = [kind]
    if (group := scheme.group) is not None:
        text = "".join(group.split())
        is_plain = text.isascii() and text.isidentifier() and len(text) <= 40
        parts.append(text if is_plain else hashlib.sha256(text.encode(errors="replace")).hexdigest()[:8])
    if count < units or kind != "groups":
        parts.append(str(count))
    if count < units and scheme.seed != Scheme.seed:
        parts.append(f"seed{scheme.seed}")
    return "-".join([*parts, *filter(None, [scheme.likelihood])])


def _groups(term: Term, table: Table, model: Model, expression: str) -> Values:
    if term.score_blocks is not None:
        problem = f"'{term.name}' is a point process, whose events are no observations to leave out"
        raise InputError(problem, "Use --blocks, or choose another likelihood with --likelihood.")
    places = Places(table.take(term.source_rows[term.weights != 0]), model.vocabulary)
    try:
        with places.reading():
            values = places.per_row(expression)
        if (missing := is_missing(values)).any():
            file, place = places.describe(missing)
            raise InputError("the group is empty", "Give each row a group.", file=file, place=place)
    except InputError as error:
        error.origin, error.key = "--group", ()
        raise
    return as_text(values).astype(str)


def _blocks(terms: list[Term]) -> dict[str, Values]:
    """Beside a point process, a row goes with the nearest event, so that marks leave with their events."""
    keys = {t.name: t.score_blocks[t.weights != 0] for t in terms if t.score_blocks is not None}
    located = {
        t.name: t.locations[t.weights != 0] for t in terms if t.name not in keys and t.locations is not None
    }
    for name, locations in located.items():
        if not np.isfinite(locations).all():
            problem = f"some rows of '{name}' have no location, so they lie in no block"
            raise InputError(problem, "Fill the locations in, or use --group.")
    if located:
        block_at = _locator(terms, np.concatenate(list(located.values())))
        keys |= {name: block_at(locations) for name, locations in located.items()}
    if not keys:
        remedy = "Give the data `coords`. For blocks of time, use --group, as in --group 'floor(year / 5)'."
        raise InputError("the rows have no locations to lay blocks over", remedy)
    for term in terms:
        if term.name not in keys:
            log.warning(f"The rows of '{term.name}' have no locations, so they stay in every fit, unscored")
    return keys


def _locator(terms: list[Term], xy: Values) -> Callable[[Values], Integers]:
    from scipy.spatial import KDTree

    for term in terms:
        events = term.source_rows >= 0
        if term.score_blocks is None or term.locations is None or not events.any():
            continue
        if term.locations.shape[1] == xy.shape[1]:
            tree, blocks = KDTree(term.locations[events]), term.score_blocks[events]
            return lambda locations: blocks[tree.query(locations)[1]]
    return Blocks.over(xy.min(axis=0), xy.max(axis=0)).at
