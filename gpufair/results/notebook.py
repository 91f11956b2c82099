"""Turns a result into a pandas frame, and into the HTML that a Jupyter notebook shows."""

import math
from base64 import b64encode
from collections.abc import Sequence
from typing import TYPE_CHECKING

from gpufair.errors import InputError
from gpufair.problem.runs import Run
from gpufair.results.front_table import point_rows
from gpufair.results.writing.text import page

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

_ROWS_SHOWN = 12  # About so many points of a front fit beside its named ones without scrolling.
_COLUMNS_SHOWN = ("point", "choice", "spread", "fairness", "cost", "levels_down", "seeds")


def to_frame(runs: Sequence[Run]) -> "DataFrame":
    try:
        import pandas
    except ModuleNotFoundError:
        raise InputError("to_frame needs pandas. Run: pip install pandas") from None
    return pandas.DataFrame(point_rows(runs))


def to_html(best: Run, figure: "Figure") -> str:
    """A table of the run's named points and evenly spaced others, followed by the figure."""
    from gpufair.results.writing.drawing import image

    rows = point_rows([best])
    stride = math.ceil(len(rows) / _ROWS_SHOWN)
    return page(
        "notebook.html",
        points=len(rows),
        rows=[row for row in rows if row["choice"] or row["point"] % stride == 0],
        columns=[name for name in _COLUMNS_SHOWN if name in rows[0]],
        picture=b64encode(image(figure, "png")).decode(),
    )
