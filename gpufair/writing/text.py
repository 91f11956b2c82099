"""Users' text stays text: in a spreadsheet, in Markdown, in LaTeX and in a page."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import jinja2
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpufair.network.labels import guarded, label_text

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
    loader=jinja2.PackageLoader("gpufair.writing"), autoescape=True, undefined=jinja2.StrictUndefined
)
_PAGES.policies["json.dumps_kwargs"] = {"separators": (",", ":")}


def to_csv(rows: Iterable[Sequence[Any]]) -> bytes:
    """UTF-8. A mark tells spreadsheets so, where it matters. Text that would be a formula is guarded."""
    text = io.StringIO()
    cells = ([guarded(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)
    csv.writer(text).writerows(cells)
    return text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig", "replace")


def columns_to_csv(columns: Mapping[str, Any]) -> bytes:
    """As `to_csv`, from labels, arrays of numbers or coded text. Millions of numbered nodes take a moment."""
    arrays = []
    for column in columns.values():
        if isinstance(column, pa.DictionaryArray):
            column = pa.array(map(guarded, column.dictionary.to_pylist()), pa.string()).take(column.indices)
        elif not isinstance(column, np.ndarray):
            numbered = set(map(type, column)) == {int} and -(2**63) <= min(column) <= max(column) < 2**63
            column = (
                np.array(column)
                if numbered
                else [guarded(label_text(label)).encode(errors="replace").decode() for label in column]
            )
        given = pa.array(column)
        text = given.cast(pa.string())
        if (
            not pa.types.is_primitive(given.type)
            and pc.any(awkward := pc.match_substring_regex(text, '[",\r\n]')).as_py()
        ):
            text = pc.if_else(
                awkward,
                pc.binary_join_element_wise('"', pc.replace_substring(text, '"', '""'), '"', ""),
                text,
            )
        arrays.append(text)
    lines = pc.binary_join_element_wise(*arrays, ",")
    body = (
        pc.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), "\r\n")[0].as_buffer().to_pybytes()
    )
    head = to_csv([list(columns)])
    return (b"" if body.isascii() or not head.isascii() else codecs.BOM_UTF8) + head + body + b"\r\n"


def markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|&~$!#])", r"\\\1", " ".join(text.split()))


def latex(text: str) -> str:
    return "".join(_LATEX.get(mark, mark) for mark in " ".join(text.split()) if mark.isprintable())


def page(template: str, **values: object) -> str:
    return _PAGES.get_template(template).render(**values)
