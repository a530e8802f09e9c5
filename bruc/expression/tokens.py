"""Split an expression into tokens, and spell it so that Python's parser can read it.

Each name, number and string becomes the placeholder `t<token number>`. So a column may be called `lambda`,
its Unicode is not normalised, line breaks do not matter, and `^` gets the precedence of `**`.
"""

import math
import re
import unicodedata
from dataclasses import dataclass

from bruc.errors import InputError

MAX_LENGTH = 20_000

_TOKEN = re.compile(
    r"""(?P<space>\s+|\#[^\n]*)
    |(?P<number>(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
    |(?P<name>[^\W\d]\w*)
    |(?P<text>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')
    |(?P<symbol>\*\*|//|[<>=!]=|[-+*/%^<>()\[\],.:=])""",
    re.VERBOSE | re.DOTALL,
)
_OPERATOR_WORDS = ("and", "or", "not", "in")
_REMEDIES = {
    "&": "Write `and`.",
    "|": "Write `or`.",
    "!": "Write `not`, or != to compare.",
    "~": "Write only the right-hand side. The left belongs under `response`.",
    "$": "Write layer.column.",
    "`": 'Write col("the name") for a column whose name has spaces or signs.',
    '"': "Close the quotes.",
    "'": "Close the quotes.",
    "−": "Write a plain hyphen for minus.",
    "“": "Use straight quotes.",
}


@dataclass(frozen=True)
class Token:
    kind: str
    """number, name, text or symbol."""
    text: str
    start: int

    @property
    def value(self) -> float | str:
        if self.kind == "number":
            return float(self.text)
        if self.kind != "text":
            return self.text
        # Composed as the data's labels are, since "ü" can be one character or two.
        return unicodedata.normalize("NFC", re.sub(r"""\\(["'\\])""", r"\1", self.text[1:-1]))


def tokenise(text: str) -> list[Token]:
    if len(text) > MAX_LENGTH:
        raise InputError(
            f"the expression has {len(text):,} characters, and the limit is {MAX_LENGTH:,}",
            "Move long lists of values into a data file.",
        )
    tokens = []
    start = 0
    while start < len(text):
        match = _TOKEN.match(text, start)
        if match is None:
            remedy = _REMEDIES.get(text[start], 'Remove it. In a column\'s name, write col("the name").')
            raise refusal(text, start, f"{text[start]!r} has no meaning", remedy)
        kind = "symbol" if match[0] in _OPERATOR_WORDS else str(match.lastgroup)
        if kind == "number" and math.isinf(float(match[0])):
            raise refusal(text, start, "the number is too large", "Numbers go up to 1e308.")
        if kind != "space":
            tokens.append(Token(kind, match[0], start))
        start = match.end()
    return tokens


def python_spelling(tokens: list[Token]) -> list[str]:
    return [
        token.text.replace("^", "**") if token.kind == "symbol" else f"t{number}"
        for number, token in enumerate(tokens)
    ]


def refusal(text: str, start: int, problem: str, remedy: str) -> InputError:
    """An error about the character `start` of `text`, which it quotes."""
    first, last = max(start - 40, 0), start + 40
    excerpt = "".join(sign if sign.isprintable() else " " for sign in text[first:last])
    quoted = "…" * (first > 0) + " ".join(excerpt.split()) + "…" * (last < len(text))
    return InputError(f"{problem}, at character {start + 1} of `{quoted}`", remedy)
