"""How the commands write to the terminal. Results go to standard output; notes and progress to standard error."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta

from rich.cells import cell_len, set_cell_size

from gpufair.files import to_json
from gpufair.waiting import clock

_SECONDS_BETWEEN_LINES = 10  # Without a terminal, progress goes to a log, which should stay short.
# The time remaining is estimated from so long a past, since steps can be slow and uneven.
_SECONDS_OF_HISTORY = 3600


def printable(text: object) -> str:
    """The text with control characters escaped, so that a label cannot move the cursor or recolour the terminal."""
    return "".join(mark if mark.isprintable() else repr(mark)[1:-1] for mark in str(text))


def say(*notes: str) -> None:
    """Write each note on a line of standard error."""
    for note in notes:
        print(printable(note), file=sys.stderr, flush=True)


def print_lines(*lines: str) -> None:
    """Write each on a line of standard output."""
    print(*map(printable, lines), sep="\n")


def warn_of(doubts: Iterable[str]) -> None:
    say(*(f"Warning: {doubt}" for doubt in doubts))


def print_json(document: object) -> None:
    print(to_json(document), end="")


def print_table(names: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print aligned columns under their `names`. Nothing is cut or wrapped, so that a row can be copied whole."""
    texts = [list(map(printable, row)) for row in (names, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*texts, strict=True)]
    for row in texts:
        print("  ".join(map(set_cell_size, row, widths)).rstrip())


@contextmanager
def progress(title: str) -> Iterator[Callable[[float, float], None]]:
    """Yield a function that shows the work done, of the work in all: as a bar on a terminal, else as a rare line."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress

        with Progress(
            console=Console(stderr=True),
            transient=True,
            redirect_stdout=False,
            speed_estimate_period=_SECONDS_OF_HISTORY,
            get_time=clock,
        ) as bar:
            task = bar.add_task(title, total=None)
            yield lambda done, total: bar.update(task, completed=done, total=total)
        return
    done_at_start: float | None = None  # At the first report, from which the pace is measured.
    started = said = 0.0

    def tell(done: float, total: float) -> None:
        nonlocal done_at_start, started, said
        now = clock()
        if done_at_start is None:
            done_at_start = done
            started = said = now
        elif done > done_at_start and now - said > _SECONDS_BETWEEN_LINES:
            left = timedelta(seconds=round((now - started) * (total - done) / (done - done_at_start)))
            say(f"{title}: {done / total:.0%}, about {left} remaining")
            said = now

    yield tell
