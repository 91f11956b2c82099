"""Reads and writes the files of a study's folder, which docs/formats.md describes. It does not import torch."""

import io
import json
from collections.abc import Iterator, Mapping
from itertools import chain, groupby, pairwise
from operator import itemgetter
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from gpufair.errors import InputError
from gpufair.experiments.indicators import NEEDED_COLUMNS, StoredRun
from gpufair.experiments.schema import FORMAT_VERSION
from gpufair.files import write_atomically
from gpufair.results.writing.text import JsonObject

MANIFEST = "experiment.json"
PIECES = "runs"
INDICATORS = "indicators.parquet"


def name_with_settings(name: str, settings: Mapping[str, object]) -> str:
    """What a study's files call a model or an algorithm with some settings, such as `fairwolf population=20`."""
    return " ".join([name, *(f"{setting}={value}" for setting, value in settings.items())])


def write_parquet(path: Path, table: pa.Table) -> None:
    pq.write_table(table, content := io.BytesIO(), compression="zstd")
    write_atomically(path, content.getvalue())


def piece_path(folder: Path, number: int) -> Path:
    return folder / PIECES / f"{number:06}.parquet"


def read_manifest(folder: Path) -> JsonObject:
    try:
        manifest: JsonObject = json.loads((folder / MANIFEST).read_bytes())
        newer = manifest["format_version"] > FORMAT_VERSION
    except OSError as error:
        raise InputError(f"{folder} is not an experiment's folder: {MANIFEST}: {error.strerror}.") from None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{folder / MANIFEST} is damaged.") from None
    if newer:
        raise InputError(
            f"{folder} has format {manifest['format_version']}, from a newer gpufair. Upgrade to open it."
        )
    return manifest


def read_piece(path: Path, columns: list[str] | None = None) -> pa.Table:
    """A stored piece, with those of the `columns` that it has, or with all of its columns."""
    try:
        return pq.ParquetFile(pa.BufferReader(path.read_bytes())).read(columns, use_threads=False)
    except (OSError, pa.ArrowException):
        raise InputError(
            f"{path} is damaged. Delete it, and `gpufair experiment` will run it again."
        ) from None


def read_cells(folder: Path) -> Iterator[list[StoredRun]]:
    """The rows of each cell that has any, in the order of the config. One cell is in memory at a time.

    A row has the columns that indicators and reports need, with its lists as arrays.
    """
    rows = chain.from_iterable(map(_rows, piece_paths(folder)))
    return (list(cell) for _, cell in groupby(rows, itemgetter("cell")))


def _rows(path: Path) -> list[StoredRun]:
    piece = read_piece(path, NEEDED_COLUMNS)
    columns = [_values(column.combine_chunks()) for column in piece.columns]
    return [dict(zip(piece.column_names, values, strict=True)) for values in zip(*columns, strict=True)]


def _values(column: pa.Array) -> list[object]:
    """One value for each row. Lists become arrays, which is many times quicker than making a float of each number."""
    if not pa.types.is_list(column.type):
        return column.to_pylist()
    items = column.values
    if pa.types.is_list(items.type):
        array = np.from_dlpack(items.values).reshape(len(items), -1)
    else:
        # `to_numpy` would import pandas, which takes as long as all the reading.
        array = np.from_dlpack(items)
    return [array[start:end] for start, end in pairwise(column.offsets.to_pylist())]


def piece_paths(folder: Path) -> list[Path]:
    """The files of the finished pieces, in order."""
    paths = [path for path in (folder / PIECES).glob("*.parquet") if path.stem.isdecimal()]
    return sorted(paths, key=lambda path: int(path.stem))
