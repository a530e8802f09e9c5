"""The syntax tree of an expression that has passed the whitelist."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Literal

from bruc.errors import InputError

MAX_DEPTH = 60
MAX_FORMS = 20_000

Kind = Literal[
    "literal", "name", "column", "attribute", "parameter", "call", "chain", "list", "index", "slice"
]
INTEGRALS = ("integral", "average")


@dataclass(frozen=True)
class Form:
    """By kind, what the other fields hold:

    literal: `value`.  name, column (from `col`), parameter (of a declared function): `name`.
    attribute: `name`.`value`.  call: the function `name` of `operands`, the last of which have the keywords
    `labels`.  chain: `operands` joined from the left by the operators `labels`.  list: `operands`.
    index: operands[0][operands[1]].  slice: `operands` are the parts that `labels` name.
    """

    kind: Kind
    name: str = ""
    value: float | str = 0.0
    operands: tuple["Form", ...] = ()
    labels: tuple[str, ...] = ()
    size: int = field(init=False, compare=False, repr=False)
    depth: int = field(init=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "size", 1 + sum(operand.size for operand in self.operands))
        object.__setattr__(self, "depth", 1 + max((operand.depth for operand in self.operands), default=0))
        if self.depth > MAX_DEPTH:
            raise too_deep()
        if self.size > MAX_FORMS:
            raise InputError(
                f"the expression has over {MAX_FORMS:,} parts once its functions are written out",
                "Simplify it, or compute parts of it as columns of the data.",
            )

    @property
    def is_integral(self) -> bool:
        return self.kind == "call" and self.name in INTEGRALS

    def with_operands(self, operands: list["Form"]) -> "Form":
        return replace(self, operands=tuple(operands)) if operands else self

    def walk(self, inside: bool = False) -> Iterator[tuple["Form", bool]]:
        """Each part from left to right, and whether it stands inside an integral."""
        yield self, inside
        for operand in self.operands:
            yield from operand.walk(inside or self.is_integral)


def too_deep() -> InputError:
    return InputError(
        f"the expression is nested more than {MAX_DEPTH} levels deep",
        "Simplify it, or compute parts of it as columns of the data.",
    )
