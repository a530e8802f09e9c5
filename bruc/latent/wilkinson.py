"""The terms of a Wilkinson formula. Its variables are expressions, and nothing in it is ever run.

Operators bind as in R, tightest first: `^`, `:`, `%in%`, `*` and `/`, `+` and `-`.
"""

import json
import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

from bruc.errors import InputError, at_key
from bruc.expression.parser import Parser
from bruc.expression.spelling import spell

LONGEST_FORMULA = 10_000
MOST_TERMS = 20_000
MOST_PRODUCTS = 500_000
"""The pairs of terms that a whole formula may cross, which bounds the time of its expansion."""
DEEPEST_BRACKETS = 50

_REMEDY = "Write terms such as `a + b * c + log(x)`, with `0 +` to leave out the intercept."
_PIECE = re.compile(r"""`[^`]*`|"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|[\w.]+|\*\*|%in%|\s+|.""", re.DOTALL)
_NAME = re.compile(r"[^\W\d][\w.]*|`[^`]*`")
_CATEGORY_WRAPPERS = ("C", "factor", "as.factor")
_MISPLACED = {
    "~": ("the formula has a left-hand side", "Remove it: the likelihood names the response."),
    "|": ("the formula has a `|`", "Write random effects as iid or correlated components."),
    ".": ("`.` does not stand for the other columns here", "List them."),
    "": ("the formula ends too soon", _REMEDY),
}


class Variable(NamedTuple):
    expression: str
    is_category: bool
    """Whether the formula asks for levels even if the values are numbers."""

    @property
    def key(self) -> str:
        return f"formula:{self.expression}"


Term = tuple[Variable, ...]
_INTERCEPT: list[Term] = [()]


@lru_cache(maxsize=32)
def parse_formula(text: str) -> tuple[Term, ...]:
    """Each term's variables, by rising degree. The intercept has none."""
    with at_key("formula"):
        if len(text) > LONGEST_FORMULA:
            raise InputError(f"the formula is longer than {LONGEST_FORMULA:,} characters", _REMEDY)
        if not (terms := _Reader(text.strip().removeprefix("~")).formula()):
            raise InputError("the formula has no terms", _REMEDY)
    return tuple(sorted(terms, key=len))


class _Reader:
    def __init__(self, text: str) -> None:
        self._pieces = ["", *reversed(_PIECE.findall(text))]
        self._depth = 0
        self._products = 0

    def formula(self) -> list[Term]:
        terms = self._sum(_INTERCEPT)
        if rest := self._next():
            raise _misplaced(rest)
        return terms

    def _next(self) -> str:
        while self._pieces[-1].isspace():
            self._pieces.pop()
        return self._pieces[-1]

    def _take(self, *choices: str) -> str:
        return self._pieces.pop() if self._next() in choices else ""

    def _sum(self, terms: list[Term]) -> list[Term]:
        while True:
            adds = True
            while sign := self._take("+", "-"):
                adds ^= sign == "-"
            adds, operand = (not adds, _INTERCEPT) if self._take("0") else (adds, self._product())
            if self._depth and not adds and () in operand:
                raise InputError("the intercept is removed inside brackets", "Start the formula with `0 +`.")
            removed = set() if adds else set(map(frozenset, operand))
            terms = _distinct(term for term in terms + operand if frozenset(term) not in removed)
            if self._next() not in ("+", "-"):
                return terms

    def _product(self) -> list[Term]:
        terms = self._nested()
        while symbol := self._take("*", "/"):
            right = self._nested()
            added = right + self._crossed(terms, right) if symbol == "*" else self._within(terms, right)
            terms = _distinct(terms + added)
        return terms

    def _nested(self) -> list[Term]:
        terms = self._interaction()
        while self._take("%in%"):
            terms = self._within(self._interaction(), terms)
        return terms

    def _interaction(self) -> list[Term]:
        terms = self._power()
        while self._take(":"):
            terms = self._crossed(terms, self._power())
        return terms

    def _power(self) -> list[Term]:
        terms = base = self._operand()
        if self._take("^", "**"):
            if not re.fullmatch("[1-9][0-9]{0,3}", self._next()):
                remedy = "For arithmetic write I(x^0.5)."
                raise InputError("a formula's power must be a whole number above 0", remedy)
            for _ in range(1, min(int(self._pieces.pop()), len(base))):
                terms = self._crossed(terms, base)
        return terms

    def _operand(self) -> list[Term]:
        if self._take("1"):
            return _INTERCEPT
        if not self._take("("):
            return [(self._variable(),)]
        self._depth += 1
        if self._depth > DEEPEST_BRACKETS:
            raise InputError(f"the formula has brackets over {DEEPEST_BRACKETS} deep", _REMEDY)
        terms = self._sum([])
        if not self._take(")"):
            raise _misplaced(self._next())
        self._depth -= 1
        return terms

    def _variable(self) -> Variable:
        if self._next() == "{":
            return Variable(_expression(list(self._bracketed())[1:-1]), False)
        if not _NAME.fullmatch(self._next()):
            raise _misplaced(self._next())
        pieces = [name := self._pieces.pop()]
        if name in (*_CATEGORY_WRAPPERS, "I") and self._next() == "(":
            return Variable(_expression(list(self._bracketed())[1:-1]), name != "I")
        while self._next() in ("(", "["):
            pieces += self._bracketed()
        return Variable(_expression(pieces), False)

    def _bracketed(self) -> Iterator[str]:
        """From an opening bracket to the one that closes it."""
        depth = 0
        while self._pieces[-1]:
            yield (piece := self._pieces.pop())
            depth += (piece in "([{") - (piece in ")]}")
            if not depth:
                return
        raise InputError("a bracket of the formula is never closed", _REMEDY)

    def _within(self, outer: list[Term], inner: list[Term]) -> list[Term]:
        return self._crossed([tuple(dict.fromkeys(chain(*outer)))], inner)

    def _crossed(self, left: list[Term], right: list[Term]) -> list[Term]:
        self._products += len(left) * len(right)
        if self._products > MOST_PRODUCTS:
            raise _too_many()
        return _distinct(tuple(dict.fromkeys(first + second)) for first in left for second in right)


def _distinct(terms: Iterable[Term]) -> list[Term]:
    """a:b and b:a are one term, which keeps its first spelling."""
    found: dict[frozenset[Variable], Term] = {}
    for term in terms:
        found.setdefault(frozenset(term), term)
        if len(found) > MOST_TERMS:
            raise _too_many()
    return list(found.values())


def _expression(pieces: list[str]) -> str:
    """In one spelling, so that log(x+1) and log(x + 1) are one variable."""
    text = "".join(
        f"col({json.dumps(piece[1:-1], ensure_ascii=False)})" if re.fullmatch("`[^`]*`", piece) else piece
        for piece in pieces
    )
    return spell(Parser(text).parse())


def _too_many() -> InputError:
    return InputError("the formula expands to too many terms", "Leave out the highest interactions.")


def _misplaced(piece: str) -> InputError:
    if piece[:1].isdigit():
        return InputError(f"{piece} is not a variable", "For arithmetic write I(2 * x).")
    return InputError(*_MISPLACED.get(piece, (f"the formula cannot be read at {piece!r}", _REMEDY)))
