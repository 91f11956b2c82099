"""Users' text stays text: in a spreadsheet, in Markdown, in LaTeX and in a page."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from typing import Any

import jinja2

from gpufair.network.labels import guarded

_LATEX = {
    **{mark: "\\" + mark for mark in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # After a row's `\\`, a bracket or a star would be read as its argument.
    "*": "{*}",
    "±": r"$\pm$",
    "Δ": r"$\Delta$",
    "λ": r"$\lambda$",
    "α": r"$\alpha$",
}
_PAGES = jinja2.Environment(
    loader=jinja2.PackageLoader("gpufair.report"), autoescape=True, undefined=jinja2.StrictUndefined
)


def to_csv(rows: Iterable[Sequence[Any]]) -> bytes:
    """UTF-8. A mark tells spreadsheets so, where it matters. Text that would be a formula is guarded."""
    text = io.StringIO()
    cells = ([guarded(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)
    csv.writer(text).writerows(cells)
    return text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig", "replace")


def markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&~$!#])", r"\\\1", " ".join(text.split()))


def latex(text: str) -> str:
    return "".join(_LATEX.get(mark, mark) for mark in " ".join(text.split()) if mark.isprintable())


def page(template: str, **values: Any) -> str:
    return _PAGES.get_template(template).render(**values)
