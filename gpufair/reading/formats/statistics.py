"""Stata and SPSS files, through pyreadstat. It is C, so it runs in a child, where a crash does no harm."""

import codecs
import json
import math
import re
import subprocess
import sys

from gpufair.errors import InputError, quoted
from gpufair.network.labels import is_blank, label_text
from gpufair.reading.base.context import Reading
from gpufair.reading.base.doubts import Unclear
from gpufair.reading.base.source import check_unpacked
from gpufair.reading.base.table import Table

# Stata 8 to 12 begin with their release, their byte order and a 1.
MAGIC = {"dta": rb"<stata_dta>|[\x69-\x73][\x01\x02]\x01\x00", "sav": rb"\$FL[23]"}
_TITLES = {"dta": "Stata", "sav": "SPSS"}
_MOST_SECONDS = 120
_OLD_ENCODINGS = ("cp1252", "cp1250", "cp1251")  # Western, Central European and Cyrillic Windows.
_CHILD = """
import io, json, sys, pyreadstat
kind, most, encoding, content = *sys.argv[1:], sys.stdin.buffer.read()
def read(**how):
    reader = getattr(pyreadstat, "read_" + kind)
    return reader(io.BytesIO(content), output_format="dict", encoding=encoding or None, **how)
facts = read(metadataonly=True)[1]
cells = max(facts.number_rows or 0, 0) * facts.number_columns
columns = {} if cells > int(most) else read()[0]
# As times of day, SPSS's durations would wrap at 24 hours.
lasting = [name for name in columns if str(facts.original_variable_types[name]).startswith(("TIME", "DTIME", "MTIME"))]
columns |= read(usecols=lasting, disable_datetime_conversion=True)[0] if lasting else {}
labels = {name: list(own.items()) for name, own in facts.variable_value_labels.items()}
json.dump([cells, {name: list(column) for name, column in columns.items()}, labels, lasting], sys.stdout, default=str)
"""


def read_statistics(kind: str, content: bytes, reading: Reading) -> Table:
    """The file's own missing codes become blanks. Other codes stay, and the table has their labels beside them."""
    most = min(reading.limits.unpacked_bytes, max(reading.limits.expansion * len(content), 64 << 20)) // 8
    try:
        command = [sys.executable, "-P", "-c", _CHILD, kind, str(most), _encoding(reading)]
        child = subprocess.run(
            command, input=content, capture_output=True, timeout=_MOST_SECONDS, check=False
        )
    except subprocess.TimeoutExpired:
        raise InputError(
            f"it could not be read as {_TITLES[kind]} in {_MOST_SECONDS} s. Export it as CSV."
        ) from None
    if child.returncode:
        cause = child.stderr.decode(errors="replace").strip().rpartition("\n")[2][:200] or "the reader failed"
        refusal = f"it is not valid {_TITLES[kind]}, or is cut short ({cause}). Export it as CSV."
        encodings = _OLD_ENCODINGS if re.search("(?i)decode|encoding", cause) else ()
        raise Unclear(refusal, *(reading.choice(f"its text is in {one}", encoding=one) for one in encodings))
    cells, columns, labels, lasting = json.loads(child.stdout)
    check_unpacked(8 * cells, len(content), reading)
    reading.note(f"Read as {_TITLES[kind]}.")
    texts = [[_cell(value, name in lasting) for value in column] for name, column in columns.items()]
    rows = list(zip(*texts, strict=False))
    table = Table.of(rows, range(1, len(rows) + 1))
    if not len(table):
        raise InputError("the table is empty.")
    meanings = {
        at: {label_text(code): str(label).strip() for code, label in labels[name]}
        for at, name in enumerate(columns)
        if name in labels
    }
    return Table(table.rows, table.lines, list(columns), typed=True, value_labels=meanings)


def _encoding(reading: Reading) -> str:
    """By a name that iconv knows too. Stata before release 14 does not say which it used."""
    asked = reading.take("encoding")
    try:
        return codecs.lookup(asked).name if asked else ""
    except (LookupError, ValueError):
        raise InputError(
            f"{quoted(asked)} is not a known text encoding ({reading.flag('encoding')})."
        ) from None


def _cell(value: object, is_duration: bool) -> str:
    if is_blank(value):
        return ""
    if is_duration and isinstance(value, int | float) and 0 <= value < math.inf:
        minutes, seconds = divmod(value, 60)
        return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:09.6f}".rstrip("0").rstrip(".")
    return label_text(value).strip()
