"""Turn Python's syntax tree into forms. Whatever is not listed here is refused."""

import ast
from bisect import bisect_right
from collections.abc import Collection
from itertools import accumulate, pairwise

from bruc.errors import InputError
from bruc.expression.forms import MAX_DEPTH, Form, too_deep
from bruc.expression.tokens import Token, python_spelling, refusal, tokenise

_ARITHMETIC = {
    ast.Add: "+",
    ast.Sub: "-",
    ast.Mult: "*",
    ast.Div: "/",
    ast.Pow: "**",
    ast.Mod: "%",
    ast.FloorDiv: "//",
}
_COMPARISONS = {ast.Eq: "==", ast.NotEq: "!=", ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">="}
_TRUTH = {"True": 1.0, "False": 0.0}
_REMEDY_BY_TOKEN = {
    "if": "Write where(condition, value, otherwise).",
    "for": "There are no loops: every operation acts on all rows.",
    "lambda": "Declare a function under `functions`, as `name(a, b): expression`.",
    "is": "Compare with ==, or use is_missing(x).",
    "=": "Compare with ==. Nothing can be assigned.",
    ":": "Multiply with *. Interactions such as a:b belong in the formula of a `fixed` component.",
}


class Parser:
    """Reads one expression, in which `parameters` are those of a declared function."""

    def __init__(self, text: str, parameters: Collection[str] = ()) -> None:
        self._text = text
        self._parameters = parameters
        self._tokens = tokenise(text)
        self._words = python_spelling(self._tokens)
        self._columns = [0, *accumulate(len(word) + 1 for word in self._words)]

    def parse(self) -> Form:
        if not self._tokens:
            raise InputError("the expression is empty", "Write one, or leave the key out.")
        self._check_brackets()
        self._check_neighbours()
        try:
            tree = ast.parse(" ".join(self._words), mode="eval")
        except SyntaxError as error:
            column = error.offset - 1 if error.offset else self._columns[-1]
            raise self._misplaced(self._token_at(column)) from None
        except (RecursionError, MemoryError):
            raise too_deep() from None
        return self._form(tree.body, 1)

    def _check_brackets(self) -> None:
        opened: list[Token] = []
        for token in self._tokens:
            if token.text in ("(", "["):
                opened.append(token)
            elif token.text in (")", "]") and (
                not opened or opened.pop().text + token.text not in ("()", "[]")
            ):
                raise refusal(
                    self._text, token.start, f"'{token.text}' closes nothing", "Match the brackets."
                )
            if len(opened) > MAX_DEPTH:
                raise too_deep()
        if opened:
            raise refusal(self._text, opened[-1].start, f"'{opened[-1].text}' is never closed", "Close it.")

    def _check_neighbours(self) -> None:
        for left, right in pairwise(self._tokens):
            if right.kind != "symbol" and (left.kind != "symbol" or left.text in (")", "]")):
                remedy = _REMEDY_BY_TOKEN.get(right.text) or _REMEDY_BY_TOKEN.get(left.text)
                usual = 'Write * to multiply, or col("the name") for a column whose name has spaces or signs.'
                raise refusal(self._text, right.start, "an operator is missing", remedy or usual)

    def _form(self, node: ast.expr, depth: int) -> Form:
        if depth > MAX_DEPTH:
            raise too_deep()
        depth += 1
        match node:
            case ast.Name(placeholder):
                return self._atom(self._token(placeholder))
            case ast.BinOp():
                return self._arithmetic(node, depth)
            case ast.UnaryOp(ast.UAdd(), operand):
                return self._form(operand, depth)
            case ast.UnaryOp(ast.USub(), operand):
                return _chain("*", Form("literal", value=-1.0), self._form(operand, depth))
            case ast.UnaryOp(ast.Not(), operand):
                return _negation(self._form(operand, depth))
            case ast.BoolOp(operator, values):
                return _chain("&" if isinstance(operator, ast.And) else "|", *self._forms(values, depth))
            case ast.Compare(left, operators, others):
                sides = pairwise(self._forms([left, *others], depth))
                return _chain("&", *(self._test(node, o, *s) for o, s in zip(operators, sides, strict=True)))
            case ast.Call(ast.Name(placeholder)) if self._token(placeholder).kind == "name":
                return self._call(node, self._token(placeholder).text, depth)
            case ast.Call():
                raise self._refuse(node, "only a function can be called", "Write exp(x), or a * (b + c).")
            case ast.Attribute(owner, placeholder):
                return self._attribute(node, self._form(owner, depth), self._token(placeholder))
            case ast.Subscript(owner, index):
                return self._subscript(node, self._form(owner, depth), index, depth)
            case ast.List(items) if items:
                return Form("list", operands=self._forms(items, depth))
            case ast.Tuple() | ast.List():
                raise self._refuse(node, "this is no list of values", "Write [1, 2, 3], and decimals as 1.5.")
        raise self._misplaced(self._token_at(node.col_offset))

    def _forms(self, nodes: list[ast.expr], depth: int) -> tuple[Form, ...]:
        return tuple(self._form(node, depth) for node in nodes)

    def _atom(self, token: Token) -> Form:
        if token.kind != "name" or token.text in _TRUTH:
            return Form("literal", value=_TRUTH.get(token.text, token.value))
        return Form("parameter" if token.text in self._parameters else "name", token.text)

    def _arithmetic(self, node: ast.expr, depth: int) -> Form:
        """A run of operators as one form, so that a long sum is not a deep one."""
        symbols, operands = [], []
        while isinstance(node, ast.BinOp):
            symbols.append(_ARITHMETIC[type(node.op)])
            operands.append(node.right)
            node = node.left
        return Form(
            "chain", operands=self._forms([node, *operands[::-1]], depth), labels=tuple(symbols[::-1])
        )

    def _test(self, node: ast.expr, operator: ast.cmpop, left: Form, right: Form) -> Form:
        if type(operator) in _COMPARISONS:
            return _chain(_COMPARISONS[type(operator)], left, right)
        if right.kind != "list":
            raise self._refuse(node, "`in` needs a list", 'Write x in ["a", "b"].')
        among = _chain("|", *(_chain("==", left, item) for item in right.operands))
        return among if isinstance(operator, ast.In) else _negation(among)

    def _call(self, node: ast.Call, name: str, depth: int) -> Form:
        keywords = tuple(self._token(keyword.arg).text for keyword in node.keywords if keyword.arg)
        if node.keywords and not (name.endswith("_eval") and len(set(keywords)) == len(node.keywords)):
            remedy = "Give them in order. Only NAME_eval() takes names, each once. To compare, write ==."
            raise self._refuse(node, f"{name}() cannot take these named arguments", remedy)
        operands = self._forms([*node.args, *(keyword.value for keyword in node.keywords)], depth)
        if name != "col":
            return Form("call", name, operands=operands, labels=keywords)
        if len(operands) != 1 or not _is_string(operands[0]):
            raise self._refuse(node, "col() takes one name in quotes", 'Write col("Mean temp").')
        return Form("column", str(operands[0].value))

    def _attribute(self, node: ast.expr, owner: Form, token: Token) -> Form:
        if token.kind == "name" and not token.text.startswith("__"):
            if owner.kind == "name":
                return Form("attribute", owner.name, token.text)
            if owner.kind == "attribute":
                return Form("attribute", owner.name, f"{owner.value}.{token.text}")
        remedy = "A dot reaches a layer's column (zones.income) or a hyperparameter (field.range)."
        raise self._refuse(node, "this has no attributes", remedy)

    def _subscript(self, node: ast.expr, owner: Form, index: ast.expr, depth: int) -> Form:
        if isinstance(index, ast.Slice):
            parts = {"start": index.lower, "stop": index.upper, "step": index.step}
            given = {label: part for label, part in parts.items() if part}
            position = Form("slice", operands=self._forms(list(given.values()), depth), labels=tuple(given))
        else:
            position = self._form(index, depth)
        if owner.kind == "name" and _is_string(position):
            return Form("attribute", owner.name, position.value)
        if position.kind == "chain" and position.labels[-1] in (*_COMPARISONS.values(), "&", "|"):
            raise self._refuse(node, "an index cannot be a condition", "Write where(condition, value, 0).")
        return Form("index", operands=(owner, position))

    def _token(self, placeholder: str) -> Token:
        return self._tokens[int(placeholder[1:])]

    def _token_at(self, column: int) -> Token:
        return self._tokens[min(bisect_right(self._columns, column), len(self._tokens)) - 1]

    def _refuse(self, node: ast.expr, problem: str, remedy: str) -> InputError:
        return refusal(self._text, self._token_at(node.col_offset).start, problem, remedy)

    def _misplaced(self, token: Token) -> InputError:
        usual = "Check that each operator has a value on both sides."
        if token.text.isalpha() and token.kind == "symbol":
            usual += f' For a column of this name, write col("{token.text}").'
        remedy = _REMEDY_BY_TOKEN.get(token.text, usual)
        return refusal(self._text, token.start, f"{token.text[:20]!r} is out of place", remedy)


def _chain(symbol: str, *operands: Form) -> Form:
    if len(operands) == 1:
        return operands[0]
    return Form("chain", operands=operands, labels=(symbol,) * (len(operands) - 1))


def _negation(form: Form) -> Form:
    return _chain("==", form, Form("literal", value=0.0))


def _is_string(form: Form) -> bool:
    return form.kind == "literal" and isinstance(form.value, str)
