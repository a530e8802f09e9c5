from bruc.arrays import Integers

def elimination_tree(indptr: Integers, neighbours: Integers, order: Integers) -> Integers: ...
def postorder(parent: Integers, preference: Integers) -> Integers: ...
def column_counts(indptr: Integers, neighbours: Integers, order: Integers, parent: Integers) -> Integers: ...

class Layout:
    factor_entries: int
    flops: float
    task_count: int
    def __init__(
        self,
        indptr: Integers,
        neighbours: Integers,
        slots: Integers,
        order: Integers,
        parent: Integers,
        counts: Integers,
    ) -> None: ...
