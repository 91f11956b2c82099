"""Writes CSV, Markdown and HTML, escaped so that a user's text is never taken for a formula or for markup."""

import csv
import io
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import jinja2

from gpufair.network.labels import guarded

# A record, a manifest or a part of one, as it is written to JSON or parsed from it.
JsonObject = dict[str, Any]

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


def columns_to_csv(columns: Mapping[str, Iterable[object]]) -> bytes:
    """The same as `to_csv`, for `columns` of one length by their headings."""
    return to_csv([list(columns), *zip(*columns.values(), strict=True)])


def markdown(text: str) -> str:
    """The text on one line, escaped for Markdown."""
    return re.sub(r"([\\`*_\[\]<>|&~$!#])", r"\\\1", " ".join(text.split()))


def page(template: str, **values: object) -> str:
    """Fill one of the HTML files in `templates/`. The values are escaped."""
    return _PAGES.get_template(template).render(**values)
