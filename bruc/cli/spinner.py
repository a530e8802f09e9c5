"""The progress display on a terminal."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.table import Column
from rich.text import Text

from bruc.output.text import visible


@contextmanager
def spinner() -> Iterator[Callable[[str, bool], None]]:
    """One live line with the time and the latest step. Yields `show(message, is_warning)`; warnings stay."""
    console = Console(stderr=True, markup=False, emoji=False, highlight=False)
    step = TextColumn("{task.description}", markup=False, table_column=Column(no_wrap=True, ratio=1))
    with Progress(
        SpinnerColumn(),
        TimeElapsedColumn(),
        step,
        console=console,
        expand=True,
        transient=True,
        refresh_per_second=6,
        redirect_stdout=False,
    ) as progress:
        task = progress.add_task("Starting", total=None)

        def show(message: str, is_warning: bool) -> None:
            if is_warning:
                console.print(Text(visible(message), style="yellow"), soft_wrap=True)
            else:
                progress.update(task, description=" ".join(visible(message).split()))

        yield show
