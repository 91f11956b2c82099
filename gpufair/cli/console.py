"""Results go to standard output; notes and progress go to standard error."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta
from typing import Any

from rich.cells import cell_len

from gpufair.waiting import clock

_SECONDS_BETWEEN_LINES = 10


def printable(text: object) -> str:
    """A label cannot move the cursor or recolour the terminal."""
    return "".join(mark if mark.isprintable() else repr(mark)[1:-1] for mark in str(text))


def say(*notes: str) -> None:
    for note in notes:
        print(printable(note), file=sys.stderr, flush=True)


def print_table(names: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Aligned columns. Nothing is cut or wrapped, so that a row can be copied whole."""
    cells = [[printable(cell) for cell in row] for row in (names, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print("  ".join(c + " " * (w - cell_len(c)) for c, w in zip(row, widths, strict=True)).rstrip())


@contextmanager
def progress(title: str) -> Iterator[Callable[[float, float], None]]:
    """Yields a function of the work done and the work in all: a bar on a terminal, else a line now and then."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress

        looks: dict[str, Any] = {"console": Console(stderr=True), "transient": True, "redirect_stdout": False}
        with Progress(**looks, speed_estimate_period=3600, get_time=clock) as bar:
            task = bar.add_task(title, total=None)
            yield lambda done, total: bar.update(task, completed=done, total=total)
        return
    first: tuple[float, float] | None = None
    said = clock()

    def tell(done: float, total: float) -> None:
        nonlocal first, said
        now = clock()
        if first is None:
            first, said = (now, done), now
        elif done > first[1] and now - said > _SECONDS_BETWEEN_LINES:
            left = timedelta(seconds=round((now - first[0]) * (total - done) / (done - first[1])))
            say(f"{title}: {done / total:.0%}, about {left} remaining")
            said = now

    yield tell
