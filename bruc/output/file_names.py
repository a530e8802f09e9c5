"""Names for the files that bruc names itself."""

import re
from collections.abc import Iterator
from itertools import count
from pathlib import Path


def file_stem(name: str, longest: int = 100) -> str:
    return re.sub(r"[^\w-]+", "_", name)[:longest]


def numbered(path: Path) -> Iterator[Path]:
    """`path`, and then the same with -2, -3 and so on before its suffix."""
    yield path
    yield from (path.with_stem(f"{path.stem}-{copy}") for copy in count(2))
