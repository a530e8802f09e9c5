from bruc.arrays import Floats, Integers
from bruc.linalg._symbolic import Layout

COLUMN_BLOCK: int

class Sweep:
    def work(self) -> None: ...

class Factorisation(Sweep):
    def __init__(
        self, layout: Layout, values: Floats, factor: Floats, pivots: Floats, shared: bool
    ) -> None: ...
    @property
    def failed_node(self) -> int | None: ...

class Inversion(Sweep):
    def __init__(
        self, layout: Layout, factor: Floats, inverse: Floats, selected: Floats, shared: bool
    ) -> None: ...

def pack_factor(layout: Layout, indptr: Integers, rows: Integers, values: Floats) -> Floats: ...
def substitute(
    layout: Layout, factor: Floats, right: Floats, out: Floats, start: int, forward: bool, backward: bool
) -> None: ...
