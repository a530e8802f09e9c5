"""The terms of a Wilkinson formula. formulaic only parses it: its evaluator would run the text as Python."""

import json
import math
import re
from functools import lru_cache
from typing import Any, NamedTuple

from bruc.errors import InputError

LONGEST_FORMULA = 10_000
MOST_TERMS = 20_000
_REMEDY = "Write terms such as `a + b * c + log(x)`, with `0 +` to leave out the intercept."
_QUOTED_OR_CARET = re.compile(r"""`([^`]*)`|"[^"]*"|'[^']*'|\^""")
_WRAPPED = re.compile(r"(C|factor|as\.factor|I)\((.*)\)", re.DOTALL)


class Variable(NamedTuple):
    expression: str
    is_category: bool
    """Whether the formula asks for levels even if the values are numbers."""

    @property
    def key(self) -> str:
        return f"formula:{self.expression}"


@lru_cache(maxsize=32)
def parse_formula(text: str) -> tuple[tuple[Variable, ...], ...]:
    """Each term's variables, by rising degree. The intercept has none."""
    from formulaic.errors import FormulaicError
    from formulaic.parser import DefaultFormulaParser

    if len(text) > LONGEST_FORMULA:
        raise _refusal(f"the formula is longer than {LONGEST_FORMULA:,} characters")
    plain = _QUOTED_OR_CARET.sub(_in_python, text).strip().removeprefix("~")
    parser = DefaultFormulaParser()
    try:
        if _most_terms(parser.get_ast(plain)) > MOST_TERMS:
            raise _refusal(f"the formula expands to more than {MOST_TERMS:,} terms")
        parsed = parser.get_terms(plain).root
    except (FormulaicError, SyntaxError, ValueError, RecursionError, MemoryError) as error:
        reason = "".join(str(error).splitlines()[:1])
        raise _refusal(f"the formula cannot be read: {reason}") from None
    terms = [tuple(_variable(factor) for factor in term.factors if factor.expr != "1") for term in parsed]
    if not terms:
        raise _refusal("the formula has no terms")
    return tuple(sorted(terms, key=len))


def _in_python(match: re.Match[str]) -> str:
    # Python's ^ binds so weakly that formulaic would drop the brackets of x^(a + b) when it tidies a call.
    if match[1] is not None:
        return f"col({json.dumps(match[1], ensure_ascii=False)})"
    return "**" if match[0] == "^" else match[0]


def _most_terms(node: Any) -> float:
    """A bound on the work of expanding a syntax tree."""
    if not hasattr(node, "operator"):
        return 1.0
    symbol, counts = node.operator.symbol, [_most_terms(argument) for argument in node.args]
    if symbol == "~":
        raise _refusal("the formula has a left-hand side", "Remove it: the likelihood names the response.")
    if symbol == "|":
        raise _refusal("the formula has a `|`", "Write random effects as iid or correlated components.")
    if symbol == ".":
        raise _refusal("`.` does not stand for the other columns here", "List them.")
    if symbol == "**":
        power = str(node.args[1])
        if not power.isdigit() or int(power) < 1:
            raise _refusal(
                "a formula's power must be a whole number above 0", "For arithmetic write I(x^0.5)."
            )
        return max(counts[0], 2) ** min(int(power), 20) if counts[0] <= MOST_TERMS else math.inf
    return sum(counts) * (symbol != ":") + math.prod(counts) * (symbol not in "+-")


def _variable(factor: Any) -> Variable:
    if factor.eval_method.value == "literal":
        raise _refusal(f"{factor.expr} is not a variable", "For arithmetic write I(2 * x).")
    if wrapped := _WRAPPED.fullmatch(factor.expr):
        return Variable(wrapped[2], wrapped[1] != "I")
    return Variable(factor.expr, False)


def _refusal(problem: str, remedy: str = _REMEDY) -> InputError:
    return InputError(problem, remedy, key=("formula",))
