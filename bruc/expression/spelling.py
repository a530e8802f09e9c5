"""Write a syntax tree as text that parses to the same values."""

import json

from bruc.expression.forms import Form

_WORDS = {"&": "and", "|": "or", "**": "^"}
_TIGHTNESS = {"|": 1, "&": 2, "+": 4, "-": 4, "*": 5, "/": 5, "//": 5, "%": 5, "**": 7}
_COMPARISON, _NEGATION, _ATOM = 3, 6, 8
_MINUS_ONE = Form("literal", value=-1.0)


def spell(form: Form) -> str:
    return _spelled(form)[0]


def _spelled(form: Form) -> tuple[str, int]:
    """The text, and how tightly its outermost operator binds."""
    if form.kind == "chain":
        return _chain(form)
    if form.kind == "literal" and not isinstance(form.value, str):
        return repr(form.value).removesuffix(".0"), _NEGATION if form.value < 0 else _ATOM
    if form.kind == "index":
        return f"{_within(_spelled(form.operands[0]), _ATOM)}[{spell(form.operands[1])}]", _ATOM
    return _atom(form, [spell(operand) for operand in form.operands]), _ATOM


def _atom(form: Form, parts: list[str]) -> str:
    unnamed = len(parts) - len(form.labels)
    named = dict(zip(form.labels, parts[unnamed:], strict=True))
    match form.kind:
        case "literal":
            return _quoted(form.value)
        case "column":
            return f"col({_quoted(form.name)})"
        case "attribute":
            is_plain = all(map(str.isidentifier, str(form.value).split(".")))
            return f"{form.name}.{form.value}" if is_plain else f"{form.name}[{_quoted(form.value)}]"
        case "call":
            return f"{form.name}({', '.join(parts[:unnamed] + [f'{k}={v}' for k, v in named.items()])})"
        case "list":
            return f"[{', '.join(parts)}]"
        case "slice":
            return ":".join(
                named.get(label, "") for label in ("start", "stop", "step")[: 2 + ("step" in named)]
            )
    return form.name


def _chain(form: Form) -> tuple[str, int]:
    if form.operands[0] == _MINUS_ONE and form.labels == ("*",):
        return "-" + _within(_spelled(form.operands[1]), _NEGATION), _NEGATION
    left = _spelled(form.operands[0])
    for symbol, operand in zip(form.labels, form.operands[1:], strict=True):
        tightness = _TIGHTNESS.get(symbol, _COMPARISON)
        first = _within(left, tightness + (symbol == "**" or tightness == _COMPARISON))
        second = _within(_spelled(operand), tightness + 1)
        left = (" " * (symbol != "**")).join([first, _WORDS.get(symbol, symbol), second]), tightness
    return left


def _within(spelled: tuple[str, int], tightness: int) -> str:
    return spelled[0] if spelled[1] >= tightness else f"({spelled[0]})"


def _quoted(text: object) -> str:
    return json.dumps(text, ensure_ascii=False)
