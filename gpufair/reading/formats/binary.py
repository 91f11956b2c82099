"""Reads spreadsheets, Parquet, data frames and saved matrices. Nothing here unpickles."""

import io
import math
import struct
import subprocess
import sys
import warnings
import zipfile
import zlib
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.lib import format as npy

from gpufair.errors import InputError
from gpufair.network.labels import is_blank, label_text
from gpufair.reading.base.context import Reading, parsing
from gpufair.reading.base.raw import RawGraph
from gpufair.reading.base.source import check_unpacked, choose_part
from gpufair.reading.base.table import Table, as_rows
from gpufair.reading.formats.libraries import from_sparse
from gpufair.reading.formats.safe_xml import check_xml

if TYPE_CHECKING:
    from pandas import Series

_MOST_SECONDS = 300  # A damaged file can make a library's reader hang.


def cell_text(value: object) -> str:
    """A value of any type as the text of a cell."""
    if isinstance(value, bytes):  # Text that was stored as bytes, or else an id such as a UUID.
        text = value.decode(errors="replace")
        return text.strip() if text.isprintable() and "\ufffd" not in text else value.hex()
    return "" if is_blank(value) else label_text(value).strip()


def read_xlsx(content: bytes, reading: Reading) -> Table:
    """The sheet that was asked for, or else the only one that is filled or is named like what is wanted."""
    import openpyxl

    with parsing("xlsx"), warnings.catch_warnings(action="ignore"):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            for name in archive.namelist():
                if name.endswith((".xml", ".rels")):
                    check_xml(archive.read(name), reading)
        sheets = {}
        cells = 0
        for sheet in openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()
            rows = []
            for row in sheet.iter_rows(values_only=True):
                cells += len(row) + 1
                check_unpacked(8 * cells, content, reading)
                rows.append(list(map(cell_text, row)))
            width = max(map(len, rows), default=0)
            sheets[sheet.title] = Table.of(
                [row + [""] * (width - len(row)) for row in rows], range(1, len(rows) + 1)
            )
    filled = [name for name, table in sheets.items() if len(table.names) > 1]
    filled = filled or [name for name, table in sheets.items() if table]
    words = ("node", "nodes", "group", "groups", "vertices") if reading.prefix else ("edge", "edges", "links")
    likely = [name for name in filled if name.lower() in words] or filled
    table = sheets[choose_part("sheet", list(sheets), likely, reading)]
    if not table:
        raise InputError("the sheet is empty.")
    return replace(table, typed=True)


def read_parquet(content: bytes, reading: Reading) -> Table:
    import pyarrow.parquet as pq

    with parsing("Parquet"):
        file = pq.ParquetFile(pa.BufferReader(content))
        facts = file.metadata
        stored = sum(facts.row_group(at).total_byte_size for at in range(facts.num_row_groups))
        check_unpacked(max(stored, 8 * facts.num_rows * facts.num_columns), content, reading)
        batches = []
        size = 0
        for batch in file.iter_batches(batch_size=1024):  # A short dictionary can stand for much text.
            size += batch.nbytes
            check_unpacked(size, content, reading)
            batches.append(batch)
        reading.note("Read as Parquet.")
        return table_from_frame(pa.Table.from_batches(batches, file.schema_arrow), reading)


def table_from_frame(frame: Any, reading: Reading) -> Table:
    """A pandas, polars or Arrow table as a `Table`. A pandas index that has names becomes columns."""
    frame = frame.to_arrow() if hasattr(frame, "to_arrow") else frame
    if isinstance(frame, pa.Table):
        stored = frame.column_names
        stored_index = (frame.schema.pandas_metadata or {}).get("index_columns", [])
        index = [stored.index(name) for name in stored_index if name in stored]
        kept = [at for at, name in enumerate(stored) if not name.startswith("__index_level_")]
        first = index if len(index) > 1 else []
        frame = frame.select(list(dict.fromkeys(first + kept)))
        names = frame.column_names
        columns = [_as_text(column.combine_chunks()) for column in frame.columns]
    else:
        frame = frame.reset_index(allow_duplicates=True) if frame.index.names != [None] else frame
        names = list(map(str, frame.columns))
        columns = [_series_as_text(series) for _, series in frame.items()]
    filled = np.any([pc.binary_length(column).to_numpy() > 0 for column in columns], axis=0)
    if not filled.any():
        raise InputError("the table is empty.")
    return Table(as_rows(columns).filter(filled), np.flatnonzero(filled) + 1, names, typed=True)


def _series_as_text(series: "Series") -> pa.Array:
    if series.dtype.kind in "iuM":
        return _as_text(pa.chunked_array([pa.array(series)]).combine_chunks())
    return pa.array(map(cell_text, series.astype(object).where(series.notna(), None)), pa.string())


def _as_text(column: pa.Array) -> pa.Array:
    column.validate(full=True)
    if pa.types.is_integer(column.type) or column.type in (pa.string(), pa.large_string()):
        return pc.utf8_trim_whitespace(column.cast(pa.string()).fill_null(""))
    if pa.types.is_timestamp(column.type):
        with suppress(pa.ArrowInvalid):  # This machine may not know its zone.
            return column.cast(pa.timestamp("us", column.type.tz), safe=False).cast(pa.string()).fill_null("")
    return pa.array(map(_scalar_as_text, column), pa.string())


def _scalar_as_text(scalar: pa.Scalar) -> str:
    """One Arrow value as text. Arrow itself writes what Python cannot hold, such as a year past 9999."""
    try:
        return cell_text(scalar.as_py())
    except (ValueError, OverflowError, LookupError):
        return " ".join(pa.repeat(scalar, 1).to_string(skip_new_lines=True)[1:-1].split())


def read_npz(content: bytes, reading: Reading) -> RawGraph:
    """Read what `scipy.sparse.save_npz` wrote, after checking the size that each array declares."""
    from scipy.sparse import load_npz

    with parsing("scipy .npz"):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            for item in archive.infolist():
                with archive.open(item) as file:
                    modern = npy.read_magic(file) > (1, 0)
                    read = npy.read_array_header_2_0 if modern else npy.read_array_header_1_0
                    shape, _, dtype = read(file)
                check_unpacked(math.prod(shape) * dtype.itemsize, content, reading)
        reading.note("Read as a scipy sparse matrix, with nodes numbered from 0.")
        return from_sparse(load_npz(io.BytesIO(content)), reading)


def read_in_child(title: str, content: bytes, *program: str) -> bytes:
    """What a Python `program` writes when it is fed a file. Its reader may crash on a damaged one, and harm nothing.

    `title` is what a message calls the file's format.
    """
    command = [sys.executable, "-P", *program]
    try:
        child = subprocess.run(command, input=content, capture_output=True, timeout=_MOST_SECONDS)
    except subprocess.TimeoutExpired:
        raise InputError(f"it could not be read as {title} in {_MOST_SECONDS} s. Export it as CSV.") from None
    if child.returncode:
        cause = child.stderr.decode(errors="replace").strip().rpartition("\n")[2][:200] or "the reader failed"
        raise InputError(f"it is not valid {title}, or is cut short ({cause}). Export it as CSV.")
    return child.stdout


def read_mat(content: bytes, reading: Reading) -> RawGraph:
    """Read a square matrix from a MATLAB file, of which a child process first makes a sound copy."""
    from gpufair.reading.formats import matlab

    if content.startswith(b"MATLAB 7.3"):
        raise InputError("MATLAB 7.3 files are not read. Save it again with save(..., '-v7').")
    with parsing("MATLAB"):
        _check_mat_size(content, reading)
        matrices = matlab.square_matrices(read_in_child("MATLAB", content, matlab.__file__))
        usual = [name for name in matrices if name.lower() in ("a", "adj", "network", "problem.a")]
        name = choose_part("square matrix", list(matrices), usual or list(matrices), reading)
        reading.note("Read as MATLAB, with nodes numbered from 1.")
        return from_sparse(matrices[name], reading, first=1)


def _check_mat_size(content: bytes, reading: Reading) -> None:
    """Measure the compressed elements of a MAT file without keeping them."""
    order = "<" if content[126:128] == b"IM" else ">"
    at = 128
    size = 0
    while at + 8 <= len(content):
        kind, length = struct.unpack_from(f"{order}II", content, at)
        rest = content[at + 8 : at + 8 + length] if kind == 15 else b""  # 15 is miCOMPRESSED.
        inflater = zlib.decompressobj()
        while rest and not inflater.eof:
            size += len(inflater.decompress(rest, 1 << 20))
            check_unpacked(size, content, reading)
            rest = inflater.unconsumed_tail
        at += 8 + length
