"""Stata and SPSS files, through pyreadstat. It is C, so it runs in a child, where a crash does no harm."""

import json
import re
import subprocess
import sys

from gpufair.errors import InputError, ask, flag, listing
from gpufair.network.amounts import is_code
from gpufair.network.labels import is_blank, label_text
from gpufair.reading.base.context import Reading
from gpufair.reading.base.source import check_unpacked
from gpufair.reading.base.table import Table

# Stata 8 to 12 begin with their release, their byte order and a 1.
MAGIC = {"dta": rb"<stata_dta>|[\x69-\x73][\x01\x02]\x01\x00", "sav": rb"\$FL[23]"}
_TITLES = {"dta": "Stata", "sav": "SPSS"}
_MOST_SECONDS = 120
_CHILD = """
import io, json, sys, pyreadstat
read, content, most = getattr(pyreadstat, "read_" + sys.argv[1]), sys.stdin.buffer.read(), int(sys.argv[2])
facts = read(io.BytesIO(content), output_format="dict", metadataonly=True)[1]
cells = max(facts.number_rows or 0, 0) * facts.number_columns
columns = {} if cells > most else read(io.BytesIO(content), output_format="dict")[0]
labels = {name: list(own.items()) for name, own in facts.variable_value_labels.items()}
json.dump([cells, {name: list(column) for name, column in columns.items()}, labels], sys.stdout, default=str)
"""


def read_statistics(kind: str, content: bytes, reading: Reading) -> Table:
    """The file's own missing codes become blanks. Value labels replace the codes of a column that has one for each."""
    most = min(reading.limits.unpacked_bytes, max(reading.limits.expansion * len(content), 64 << 20)) // 8
    try:
        command = [sys.executable, "-P", "-c", _CHILD, kind, str(most)]
        child = subprocess.run(
            command, input=content, capture_output=True, timeout=_MOST_SECONDS, check=False
        )
    except subprocess.TimeoutExpired:
        raise InputError(
            f"it could not be read as {_TITLES[kind]} in {_MOST_SECONDS} s. Export it as CSV."
        ) from None
    if child.returncode:
        cause = child.stderr.decode(errors="replace").strip().rpartition("\n")[2][:200] or "the reader failed"
        raise InputError(f"it is not valid {_TITLES[kind]}, or is cut short ({cause}). Export it as CSV.")
    cells, columns, labels = json.loads(child.stdout)
    check_unpacked(8 * cells, len(content), reading)
    reading.note(f"Read as {_TITLES[kind]}.")
    texts = [_labelled(name, column, labels.get(name, ()), reading) for name, column in columns.items()]
    rows = list(zip(*texts, strict=False))
    table = Table.of(rows, range(1, len(rows) + 1))
    if not len(table):
        raise InputError("the table is empty.")
    return Table(table.rows, table.lines, list(columns), typed=True)


def _labelled(name: str, column: list[object], labels: list[list[object]], reading: Reading) -> list[str]:
    cells = ["" if is_blank(value) else label_text(value).strip() for value in column]
    cells = ["" if cell in reading.marks else cell for cell in cells]
    meaning = {label_text(code): str(label).strip() for code, label in labels}
    present = set(cells) - {""}
    if present <= meaning.keys():
        return [meaning.get(cell, "") for cell in cells]
    if codes := [
        code
        for code in sorted(present & meaning.keys())
        if re.fullmatch("-?[0-9]+", code) and (code == "0" or is_code(int(code)))
    ]:
        doubt = f"Column {name!r} has codes among its numbers: {listing([f'{c} = {meaning[c]}' for c in codes], 3)}."
        reading.warn(ask(doubt, ("they mean no answer", flag(reading.flag("missing"), *codes))))
    return cells
