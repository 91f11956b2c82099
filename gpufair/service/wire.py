"""What the server and the client agree on: the binary form, the cost of a request, and what is local."""

import io
import ipaddress
import json
import math
from dataclasses import fields
from functools import lru_cache

import numpy as np
import torch

from gpufair.errors import InputError
from gpufair.problem.options import CONFIRMED, SCORING_OPTIONS
from gpufair.problem.scores import Scores

NPY = "application/octet-stream"
TOKEN_VARIABLE = "GPUFAIR_TOKEN"
REQUEST_ID = "x-request-id"
# The declared options that a request may have.
REQUEST_OPTIONS = (*SCORING_OPTIONS, CONFIRMED)
# Those that are JSON text in a query. A column or a group may also be a plain name there.
JSON_OPTIONS = {
    "best_by_p",
    *(one.name for one in REQUEST_OPTIONS if one.kind in ("settings", "nodes", "shares")),
}
NAME_OR_JSON_OPTIONS = {
    one.name for one in REQUEST_OPTIONS if one.kind in ("column", "amount column", "groups")
}
_VALUES_OF_A_RANGE = 4
LEAST_SETS_CHARGED = 256  # The kernel takes this many at once, so fewer cost no less.
_EXACT_AS_SAMPLES = 10
# As in `Effort.team_work`, where an entry of an RR set takes about as long as 1,000 units of work here.
_WEIGHING_FOR_A_SEED, _LEAST_SEEDS_CHARGED = 3 * 10**8, 50
_ERROR_COPIES = 32
_LONGEST_HEADER = 10_000


@lru_cache(16)
def is_loopback(host: str) -> bool:
    try:
        return host.lower() == "localhost" or ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return False


def _is_range(p: object) -> bool:
    return isinstance(p, list) or ".." in str(p)


def work_per_set(samples: int | str, p: object, nodes: int, edges: int) -> int:
    values = _VALUES_OF_A_RANGE if _is_range(p) else 1
    return values * (_EXACT_AS_SAMPLES if isinstance(samples, str) else samples) * (nodes + edges)


def work_of_weighing(sets: np.ndarray, p: object, best_by_p: object) -> list[int]:
    """The work of weighing a range of p, for each size of set in `[sets, k]`. Each takes a search like a plan's."""
    if not _is_range(p) or best_by_p is not None:
        return []
    sizes = np.unique((sets >= 0).sum(1)).tolist()
    return [_WEIGHING_FOR_A_SEED * max(size, _LEAST_SEEDS_CHARGED) for size in sizes if size]


def numbers_per_set(width: int, groups: int, errors: bool) -> int:
    """How many numbers the server holds for a seed set: its seeds, and its reach for each batch of samples."""
    return width + groups * (_ERROR_COPIES if errors else 1)


def to_npy(array: np.ndarray) -> bytes:
    return b"".join([_header_for(array.shape, array.dtype.str), np.ascontiguousarray(array).ravel().data])


@lru_cache(64)
def _header_for(shape: tuple[int, ...], dtype: str) -> bytes:
    header = {"descr": dtype, "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(content := io.BytesIO(), header)
    return content.getvalue()


def from_npy(content: bytes, kinds: str) -> np.ndarray:
    """A read-only `[rows, columns]` view. Unlike `np.load`, it allocates nothing on the header's word."""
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
    stream, npy = io.BytesIO(content), np.lib.format
    try:
        read = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
        return read(stream)
    except Exception:  # The header is a Python literal, and can fail in any of the parser's ways.
        raise InputError("The body is not a .npy array.") from None


def pack_scores(scores: Scores) -> bytes:
    """`[sets, 2 + groups]`: spread, fairness and reach; then the two standard errors, if there are any."""
    parts = [part if part.ndim == 2 else part[:, None] for part in vars(scores).values() if part is not None]
    return to_npy(np.concatenate([part.numpy() for part in parts], 1))


def table_from_json(content: bytes) -> np.ndarray:
    """The JSON route's answer, laid out as by `pack_scores`."""
    answer = json.loads(content)
    parts = [answer[field.name] for field in fields(Scores) if field.name in answer]
    return np.column_stack(parts) if answer["spread"] else np.zeros((0, 2 + len(answer["groups"])))


def unpack_scores(table: np.ndarray, groups: int) -> Scores:
    """From `[..., columns]`, laid out as by `pack_scores`."""
    columns = [
        table[..., 0],
        table[..., 1],
        table[..., 2 : 2 + groups],
        *np.moveaxis(table[..., 2 + groups :], -1, 0),
    ]
    return Scores(*(torch.from_numpy(np.array(column, order="C")) for column in columns))
