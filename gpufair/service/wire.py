"""What the server and its client must agree on: the options, the binary form, and the work charged for a request."""

import io
import ipaddress
import json
import math
from dataclasses import fields
from functools import lru_cache
from typing import Any

import numpy as np
import torch

from gpufair.errors import InputError
from gpufair.files import without_none
from gpufair.network.network import Lookup, Network
from gpufair.problem.options import CONFIRMED, SCORING_OPTIONS
from gpufair.problem.scores import Scores

# A parsed JSON object, or one to be written.
JsonObject = dict[str, Any]

NPY = "application/octet-stream"  # The media type of a `.npy` array.
TOKEN_VARIABLE = "GPUFAIR_TOKEN"
REQUEST_ID = "x-request-id"  # The header in which an answer repeats the name of its request.
# The declared options that a request may have.
REQUEST_OPTIONS = (*SCORING_OPTIONS, CONFIRMED)
# Those that are JSON text in a query. A column or a group may also be a plain name there.
NAME_OR_JSON_OPTIONS = {
    one.name for one in REQUEST_OPTIONS if one.kind in ("column", "amount column", "groups")
}
JSON_OPTIONS = {
    "best_by_p",
    *NAME_OR_JSON_OPTIONS,
    *(one.name for one in REQUEST_OPTIONS if one.kind in ("settings", "nodes", "shares")),
}

# The unit of work is one node or edge, in one cascade. docs/service.md states these prices, and clients rely on them.
_VALUES_OF_A_RANGE = 4  # A range of p is scored at so many values.
LEAST_SETS_CHARGED = 256  # The kernel takes this many at once, so fewer cost no less.
_EXACT_AS_SAMPLES = 10  # The closed form costs about as much as so many cascades.
# Weighing a range of p takes a search like a plan's: 300,000 entries of RR sets for a seed, at 1,000 units an entry.
_WEIGHING_FOR_A_SEED = 3 * 10**8
_LEAST_SEEDS_CHARGED = 50
_ERROR_BATCHES = 32  # Standard errors come from the reach in so many batches of samples.
_LONGEST_HEADER = 10_000  # Of a `.npy` array, in bytes. numpy refuses a longer one too.


class RemoteNetwork:
    """The labels and sizes of a resident network, under the names that `Network` gives them."""

    def __init__(self, description: JsonObject, nodes: JsonObject) -> None:
        self.num_nodes = description["nodes"]
        self.num_edges = description["edges"]
        self.labels = tuple(nodes["nodes"])
        self.group_labels = tuple(nodes["groups"])
        self.index = Lookup(self.labels).tensor


@lru_cache(16)
def is_loopback(host: str) -> bool:
    """Whether this name or address can only mean the machine itself."""
    try:
        return host.lower() == "localhost" or ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return False


def _is_range(p: object) -> bool:
    return isinstance(p, list) or ".." in str(p)


def work_per_set(samples: int | str, p: object, network: Network | RemoteNetwork) -> int:
    """The work that is charged for scoring one seed set."""
    values = _VALUES_OF_A_RANGE if _is_range(p) else 1
    cascades = _EXACT_AS_SAMPLES if isinstance(samples, str) else samples
    return values * cascades * (network.num_nodes + network.num_edges)


def work_of_weighing(sets: np.ndarray, p: object, best_by_p: object) -> list[int]:
    """The work of weighing a range of p, for each size of set in `[sets, k]`. Each takes a search like a plan's."""
    if not _is_range(p) or best_by_p is not None:
        return []
    sizes = np.unique((sets >= 0).sum(1)).tolist()
    return [_WEIGHING_FOR_A_SEED * max(size, _LEAST_SEEDS_CHARGED) for size in sizes if size]


def numbers_per_set(width: int, network: Network | RemoteNetwork, errors: bool) -> int:
    """How many numbers the server holds for a seed set: its seeds, and its reach for each batch of samples."""
    return width + len(network.group_labels) * (_ERROR_BATCHES if errors else 1)


def to_npy(array: np.ndarray) -> bytes:
    """The bytes of a `.npy` file. `np.save` gives the same, but makes the header anew each time."""
    return b"".join([_header_for(array.shape, array.dtype.str), np.ascontiguousarray(array).ravel().data])


@lru_cache(64)
def _header_for(shape: tuple[int, ...], dtype: str) -> bytes:
    header = {"descr": dtype, "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(content := io.BytesIO(), header)
    return content.getvalue()


def from_npy(content: bytes, kinds: str) -> np.ndarray:
    """Read a `.npy` table, whose dtype is of one of these `kinds`, as a read-only view `[rows, columns]`.

    Unlike `np.load`, it allocates nothing, so a header that claims a huge shape does no harm.
    """
    end = 10 if content[6:7] == b"\x01" else 12  # Of the field that holds the header's length.
    start = end + int.from_bytes(content[8:end], "little")
    shape, fortran, dtype = _header(content[: min(start, _LONGEST_HEADER)])
    if dtype.kind not in kinds or len(shape) != 2 or not 0 <= min(shape) <= max(shape) < 2**31:
        raise InputError(
            f"The array must be [sets, k] of integers, or [sets, nodes] of bool, not {list(shape)} of {dtype}."
        )
    if (size := len(content) - start) != math.prod(shape) * dtype.itemsize:
        raise InputError(f"The array declares the shape {list(shape)} of {dtype}, but has {size:,} bytes.")
    return np.frombuffer(content, dtype, offset=start).reshape(shape, order="F" if fortran else "C")


@lru_cache(64)
def _header(content: bytes) -> tuple[tuple[int, ...], bool, np.dtype]:
    stream = io.BytesIO(content)
    npy = np.lib.format
    try:
        read = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
        return read(stream)
    except Exception:  # The header is a Python literal, and can fail in any of the parser's ways.
        raise InputError("The body is not a .npy array.") from None


def pack_scores(scores: Scores) -> bytes:
    """Scores as a `.npy` table with a row for each set: spread, fairness, each group's reach, and any two errors."""
    return to_npy(np.column_stack([part.numpy() for part in without_none(vars(scores)).values()]))


def table_from_json(content: bytes) -> np.ndarray:
    """The JSON route's answer, laid out as by `pack_scores`."""
    answer = json.loads(content)
    parts = [answer[field.name] for field in fields(Scores) if field.name in answer]
    return np.column_stack(parts) if answer["spread"] else np.zeros((0, 2 + len(answer["groups"])))


def unpack_scores(table: np.ndarray, groups: int) -> Scores:
    """The scores in a `table` `[..., columns]` that is laid out as by `pack_scores`."""
    errors = range(2 + groups, table.shape[-1])
    columns: list[int | slice] = [0, 1, slice(2, 2 + groups), *errors]
    return Scores(*(torch.from_numpy(table[..., own].copy()) for own in columns))
