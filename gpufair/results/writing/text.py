"""Writes CSV, Markdown and HTML, escaped so that a user's text is never taken for a formula or for markup."""

import codecs
import csv
import io
import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import jinja2
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gpufair.network.labels import guarded, label_text

# A record, a manifest or a part of one, as it is written to JSON or parsed from it.
JsonObject = dict[str, Any]
# Node labels, numbers, or text that is stored as codes.
CsvColumn: TypeAlias = "Sequence[Hashable] | np.ndarray | pa.DictionaryArray"

_PAGES = jinja2.Environment(
    loader=jinja2.PackageLoader("gpufair.results.writing"), autoescape=True, undefined=jinja2.StrictUndefined
)
_PAGES.policies["json.dumps_kwargs"] = {"separators": (",", ":")}


def to_csv(rows: Iterable[Sequence[object]]) -> bytes:
    """A CSV file in UTF-8, with a byte order mark for spreadsheets unless it is all ASCII.

    Text that a spreadsheet would run as a formula gets an apostrophe before it.
    """
    text = io.StringIO()
    csv.writer(text).writerows(
        [guarded(value) if isinstance(value, str) else value for value in row] for row in rows
    )
    return text.getvalue().encode("ascii" if text.getvalue().isascii() else "utf-8-sig", "replace")


def columns_to_csv(columns: Mapping[str, CsvColumn]) -> bytes:
    """The file that `to_csv` would write, built column by column in pyarrow, which is fast for millions of nodes."""
    lines = pc.binary_join_element_wise(*map(_csv_fields, columns.values()), ",")
    body = (
        pc.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), "\r\n")[0].as_buffer().to_pybytes()
    )
    head = to_csv([list(columns)])
    mark = b"" if body.isascii() or not head.isascii() else codecs.BOM_UTF8
    return mark + head + body + b"\r\n"


def _csv_fields(column: CsvColumn) -> pa.StringArray:
    """One column's values as text, guarded against formulas and quoted where CSV needs that."""
    if isinstance(column, pa.DictionaryArray):
        text = pa.array(map(guarded, column.dictionary.to_pylist()), pa.string()).take(column.indices)
    elif isinstance(column, np.ndarray) or _fits_int64(column):
        return pa.array(np.asarray(column)).cast(pa.string())
    else:
        text = pa.array([guarded(label_text(label)).encode(errors="replace").decode() for label in column])
    needs_quotes = pc.match_substring_regex(text, '[",\r\n]')
    quoted = pc.binary_join_element_wise('"', pc.replace_substring(text, '"', '""'), '"', "")
    return pc.if_else(needs_quotes, quoted, text)


def _fits_int64(labels: Sequence[Any]) -> bool:
    return set(map(type, labels)) == {int} and -(2**63) <= min(labels) <= max(labels) < 2**63


def markdown(text: str) -> str:
    """The text on one line, escaped for Markdown."""
    return re.sub(r"([\\`*_\[\]<>|&~$!#])", r"\\\1", " ".join(text.split()))


def page(template: str, **values: object) -> str:
    """Fill one of the HTML files in `templates/`. The values are escaped."""
    return _PAGES.get_template(template).render(**values)
