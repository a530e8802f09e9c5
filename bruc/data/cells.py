"""What the text in a column means: numbers, booleans, dates or labels."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bruc.arrays import Booleans, Floats, Values
from bruc.data.arrow import Array, distinct_texts, from_numpy, from_texts, to_mask, to_numpy, to_objects
from bruc.data.columns import LARGEST_EXACT_INTEGER, Column, without_missing_codes
from bruc.data.dates import read_dates
from bruc.spec.data import DataSpec

NO_LABEL = ("NA", "N/A", "n/a", "#N/A", "#NA", "<NA>", "NaN", "nan", "NULL", "null", "\\N")
"""What means a missing value in any column."""

NO_NUMBER = (
    *{word.lower() for word in NO_LABEL},
    *("n.a.", "n.a", "#nv", "nat", "none", "nil", "missing", "(null)", ".", "..", "-", "--", "–", "—", "?"),
)
"""What means a missing value among numbers or dates, in any case. Among labels, "None" or "-" is a label."""

_TRUTH = {"true": 1.0, "false": 0.0, "wahr": 1.0, "falsch": 0.0, "vrai": 1.0, "faux": 0.0}
_ANSWERS = _TRUTH | {"yes": 1.0, "no": 0.0, "y": 1.0, "n": 0.0, "t": 1.0, "f": 0.0}
_SPACERS = " '’\u00a0\u202f\u2009"
_OTHER_MARK = {".": ",", ",": "."}


class Cells:
    """The trimmed text of one column, with null for missing."""

    def __init__(self, texts: Array, spec: DataSpec) -> None:
        self.spec = spec
        blanks = ("", *(NO_LABEL if spec.missing_values is None else spec.missing_values))
        self.texts = _without(texts, _among(texts, blanks))
        self.plain: Floats | None = None
        """The numbers, if all are written as programs write them."""
        # Arrow takes far longer to fail on a whole column than to convert one.
        with suppress(pa.ArrowInvalid):
            self.texts.slice(0, 100).cast(pa.float64())
            self.plain = to_numpy(self.texts.cast(pa.float64()))

    @cached_property
    def present(self) -> Array:
        if self.plain is not None or self.spec.missing_values is not None:
            return self.texts
        return _without(self.texts, _among(pc.utf8_lower(self.texts), NO_NUMBER))

    @cached_property
    def marks(self) -> str:
        """The decimal marks under which every cell is a number."""
        return "".join(
            mark
            for mark in ".,"
            if _is_number(self.present.slice(0, 100), mark, nulls=True).all()
            and _is_number(self.present, mark, nulls=True).all()
        )

    def column(self, decimal: str | None) -> Column:
        """`decimal` is the mark that the entry states or the file suggests."""
        if self.spec.date_format and (dates := self._dates()):
            return dates
        if self.plain is not None and decimal == ".":
            return self._numbers(self.plain)
        marks = "".join(mark for mark in self.marks if self.spec.decimal in (None, mark))
        if len(marks) == 2:
            return self._numbers_by_either_mark(decimal)
        if marks:
            return self._numbers(_parse_numbers(self.present, marks))
        return self._booleans() or self._dates() or self._labels(decimal or ".")

    def _numbers(self, values: Floats) -> Column:
        known = values[~np.isnan(values)]
        values = without_missing_codes(values, self.spec)
        if not (np.isfinite(known).all() and (known == np.round(known)).all()):
            return Column(values)
        if np.abs(known).max(initial=0) >= LARGEST_EXACT_INTEGER:
            return Column(to_objects(self.present) if self.has(r"^\d{16,}$") else values)
        return Column(to_objects(self.present)) if self._has_leading_zeros() else Column(values, "integer")

    def _has_leading_zeros(self) -> bool:
        zeros = self.present.filter(pc.starts_with(self.present, "0")).unique()
        return bool(to_mask(pc.match_substring_regex(zeros, r"^0\d+$")).any())

    def _numbers_by_either_mark(self, decimal: str | None) -> Column:
        marked = to_mask(pc.match_substring_regex(self.present, "[.,]"))
        # Points in every cell may be decimals pasted into a file of decimal commas.
        pasted = decimal == "," and self.plain is not None and marked[~np.isnan(self.plain)].all()
        if not marked.any() or (decimal and not pasted):
            return self._numbers(_parse_numbers(self.present, decimal or "."))
        example = self.present[int(marked.argmax())].as_py()
        problem = f"has numbers such as {example}, where the mark could be a decimal or a thousands separator"
        remedy = 'Give the data entry `decimal: "."` or `decimal: ","`.'
        return Column(to_objects(self.texts), None, problem, remedy, marked)

    def _booleans(self) -> Column | None:
        lower = pc.utf8_lower(self.present)
        if not (_among(lower, _TRUTH) | to_mask(lower.is_null())).all():
            return None
        distinct, position = distinct_texts(lower)
        return Column(np.array([_TRUTH[word] for word in distinct.to_pylist()]), "boolean").at(position)

    def _dates(self) -> Column | None:
        distinct, position = distinct_texts(self.present)
        dates = read_dates(distinct.to_pylist(), self.spec.date_format)
        return dates and dates.at(position)

    def _labels(self, decimal: str) -> Column:
        """Measurements with a few slips among them must not pass for the levels of a factor."""
        labels = to_objects(self.texts)
        distinct, position = distinct_texts(self.present)
        decimal = self.spec.decimal or max(
            decimal, _OTHER_MARK[decimal], key=lambda mark: _is_number(distinct, mark).sum()
        )
        numeric = _is_number(distinct, decimal)
        has_fractions = (numeric & to_mask(pc.match_substring(distinct, decimal))).any()
        others = distinct.filter(from_numpy(~numeric))
        if has_fractions:
            measured = numeric.sum() >= max(3, len(others) + 1)
        else:  # whole numbers beside codes such as 12a are identifiers
            are_codes = to_mask(pc.match_substring_regex(others, r"^\pL*\d+[-_/\pL\d]*$")).all()
            measured = numeric.sum() >= max(10, 4 * len(others)) and not are_codes
        if not measured:
            return Column(labels)
        problem = f"holds numbers, but also {distinct[int(numeric.argmin())].as_py()[:40]!r}"
        remedy = (
            "Correct those cells, or list what stands for no value under the data entry's `missing_values`. "
            "If the column holds labels, list it under `text_columns`."
        )
        return Column(labels, None, problem, remedy, np.append(~numeric, False)[position])

    def has(self, pattern: str) -> bool:
        return bool(to_mask(pc.match_substring_regex(self.present, pattern)).any())


def read_cells(
    texts: Sequence[Array], as_text: Sequence[bool], spec: DataSpec, usual_decimal: str | None
) -> list[Column]:
    """Type the columns of one file. `usual_decimal` holds unless some column shows otherwise."""
    everything = [Cells(column, spec) for column in texts]
    typed = [cells for cells, flag in zip(everything, as_text, strict=True) if not flag]
    decimal = spec.decimal or _shown_decimal(typed, usual_decimal)
    return [
        Column(to_objects(cells.texts)) if flag else cells.column(decimal)
        for cells, flag in zip(everything, as_text, strict=True)
    ]


def spelled_numbers(labels: Values) -> tuple[Floats, Booleans]:
    """The numbers that labels such as "007" or "yes" spell, and which labels spell none."""
    distinct, position = distinct_texts(from_texts(labels))
    lower = pc.utf8_lower(distinct)
    blank = _among(lower, NO_NUMBER)
    if (blank | _among(lower, _ANSWERS)).all():
        values = np.array([_ANSWERS.get(word, np.nan) for word in lower.to_pylist()])
    else:
        unclear = to_mask(pc.match_substring(distinct, ","))
        values = _parse_numbers(_without(distinct, unclear | ~_is_number(distinct, ".")), ".")
    return np.append(values, np.nan)[position], np.append(np.isnan(values) & ~blank, False)[position]


def _shown_decimal(columns: Sequence[Cells], usual: str | None) -> str | None:
    unusual = [cells for cells in columns if cells.plain is None and cells.marks]
    if usual == "." and not any("," in cells.marks and cells.has(",") for cells in unusual):
        return usual
    shown = {cells.marks for cells in columns if len(cells.marks) == 1}
    return shown.pop() if len(shown) == 1 else None


def _is_number(texts: Array, decimal: str, nulls: bool = False) -> Booleans:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{_OTHER_MARK[decimal]}{_SPACERS}]\d{{3}})+)"
    pattern = rf"(?i)^[-+−]?(({whole}([{decimal}]\d*)?|[{decimal}]\d+)(e[-+−]?\d+)?|inf|infinity)$"
    return to_numpy(pc.match_substring_regex(texts, pattern), bool, nulls)


def _parse_numbers(texts: Array, decimal: str) -> Floats:
    bare = pc.replace_substring_regex(texts, f"[{_OTHER_MARK[decimal]}{_SPACERS}]", "")
    return to_numpy(pc.replace_substring(pc.replace_substring(bare, ",", "."), "−", "-").cast(pa.float64()))


def _among(texts: Array, words: Collection[str]) -> Booleans:
    return to_mask(pc.is_in(texts, value_set=from_texts(words).cast(texts.type)))


def _without(texts: Array, drop: Booleans) -> Array:
    return texts.take(from_numpy(np.arange(len(drop)), drop)) if drop.any() else texts
