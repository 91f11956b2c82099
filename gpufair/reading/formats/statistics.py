"""Reads Stata and SPSS files through pyreadstat. That is C code, so it runs in a child process, which may crash."""

import codecs
import json
import math
import re
from dataclasses import replace
from typing import Any

import pyarrow as pa

from gpufair.errors import InputError
from gpufair.network.labels import label_text
from gpufair.reading.base.context import Reading
from gpufair.reading.base.doubts import Unclear
from gpufair.reading.base.source import check_unpacked
from gpufair.reading.base.table import Table
from gpufair.reading.base.text import unknown_encoding
from gpufair.reading.formats.binary import cell_text, read_in_child, table_from_frame

# The first bytes of each format. Stata 8 to 12 begin with their release, their byte order and a 1.
MAGIC = {"dta": rb"<stata_dta>|[\x69-\x73][\x01\x02]\x01\x00", "sav": rb"\$FL[23]"}
_TITLES = {"dta": "Stata", "sav": "SPSS"}
_OLD_ENCODINGS = ("cp1252", "cp1250", "cp1251")  # Western, Central European and Cyrillic Windows.
_BYTES = "ISO-8859-1"  # The encoding in which each byte is the character of that number.
# The child's program. It writes the number of cells, the columns, the value labels and the columns of durations.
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
    """Read a file of this `kind`, "dta" or "sav".

    The file's own missing codes become blanks. Other codes stay, and the table has their labels beside them.
    """
    title = _TITLES[kind]
    most = min(reading.limits.unpacked_bytes, max(reading.limits.expansion * len(content), 64 << 20)) // 8
    encoding = _encoding(reading)
    # The reader knows encodings by iconv's names, and lacks some. As Latin-1 it hands over the bytes unchanged.
    read_as = encoding if encoding in ("", "utf-8") else _BYTES
    try:
        found = json.loads(read_in_child(title, content, "-c", _CHILD, kind, str(most), read_as))
    except InputError as error:
        if re.search("(?i)decode|encoding", str(error)):
            raise _misdecoded(encoding, reading) from None
        raise
    try:
        cells, columns, labels, lasting = _decoded(found, encoding) if read_as == _BYTES else found
    except UnicodeError:
        raise _misdecoded(encoding, reading) from None
    check_unpacked(8 * cells, content, reading)
    reading.note(f"Read as {title}.")
    texts = {name: [_cell(value, name in lasting) for value in column] for name, column in columns.items()}
    meanings = {
        at: {label_text(code): str(label).strip() for code, label in labels[name]}
        for at, name in enumerate(columns)
        if name in labels
    }
    return replace(table_from_frame(pa.table(texts), reading), value_labels=meanings)


def _encoding(reading: Reading) -> str:
    """Python's name for the encoding that was asked for, or "". Stata before release 14 does not state its own."""
    if not (asked := reading.take("encoding")):
        return ""
    try:
        "".encode(asked)  # Some codecs, such as hex, are not for text.
    except (LookupError, ValueError):
        raise unknown_encoding(asked, reading) from None
    return codecs.lookup(asked).name.removesuffix("-sig")


def _decoded(value: Any, encoding: str) -> Any:
    """Parsed JSON with all its text, which was read as `_BYTES`, decoded anew.

    A last character that a field's width cut short is lost.
    """
    if isinstance(value, dict):
        return dict(_decoded(list(value.items()), encoding))
    if isinstance(value, list | tuple):
        return [_decoded(item, encoding) for item in value]
    if isinstance(value, str):
        return codecs.getincrementaldecoder(encoding)().decode(value.encode(_BYTES))
    return value


def _misdecoded(encoding: str, reading: Reading) -> Unclear:
    return Unclear(
        f"its text is not valid {encoding or 'in the encoding that its format implies'}. "
        f"Name the encoding with {reading.flag('encoding')}, or export it as CSV.",
        *(reading.choice(f"its text is in {one}", encoding=one) for one in _OLD_ENCODINGS),
    )


def _cell(value: object, is_duration: bool) -> str:
    """A value as the text of a cell. A duration, which is in seconds, becomes `HH:MM:SS`."""
    if is_duration and isinstance(value, int | float) and 0 <= value < math.inf:
        minutes, seconds = divmod(value, 60)
        return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:09.6f}".rstrip("0").rstrip(".")
    return cell_text(value)
