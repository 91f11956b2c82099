"""Turns a result into a pandas frame, and into the HTML that a Jupyter notebook shows."""

import math
from base64 import b64encode
from collections.abc import Sequence
from html import escape
from typing import TYPE_CHECKING

from gpufair.errors import InputError
from gpufair.problem.runs import Run
from gpufair.results.record import choice_names
from gpufair.results.writing.text import JsonObject

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

_ROWS_SHOWN = 12  # About so many points of a front fit beside its named ones without scrolling.


def _rows(runs: Sequence[Run]) -> list[JsonObject]:
    """One row for each point of each run, with a column for each group's reach."""
    rows = []
    for run in runs:
        choices = run.choices()
        for at, point in enumerate(run.front):
            facts = {
                name: value
                for name, value in vars(point).items()
                if value is not None and name not in ("reach", "settings", "by_p")
            }
            reach = {f"reach_{group}": value for group, value in point.reach.items()}
            rows.append(
                {"run": run.number, "point": at, "choice": choice_names(choices, at), **facts, **reach}
            )
    return rows


def to_frame(runs: Sequence[Run]) -> "DataFrame":
    try:
        import pandas
    except ModuleNotFoundError:
        raise InputError("to_frame needs pandas. Run: pip install pandas") from None
    return pandas.DataFrame(_rows(runs))


def to_html(best: Run, figure: "Figure") -> str:
    """A table of the run's named points and evenly spaced others, followed by the figure."""
    from gpufair.results.writing.drawing import image

    rows = _rows([best])
    stride = math.ceil(len(rows) / _ROWS_SHOWN)
    shown = [row for row in rows if row["choice"] or row["point"] % stride == 0]
    names = [
        name
        for name in ("point", "choice", "spread", "fairness", "cost", "levels_down", "seeds")
        if name in rows[0]
    ]

    def table_data(value: object) -> str:
        text = ", ".join(map(str, value)) if isinstance(value, tuple) else value
        return f"<td>{escape(f'{text:.4g}' if isinstance(text, float) else str(text))}</td>"

    body = "".join(f"<tr>{''.join(table_data(row[name]) for name in names)}</tr>" for row in shown)
    picture = b64encode(image(figure, "png")).decode()
    return (
        f"<table><caption>{len(shown)} of {len(rows)} points</caption><tr><th>{'</th><th>'.join(names)}</th></tr>"
        f'{body}</table><img alt="The front" width="700" src="data:image/png;base64,{picture}">'
    )
