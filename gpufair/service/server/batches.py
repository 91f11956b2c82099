"""Reads a request's seed sets as node indices, and checks them against the limits and the network."""

import secrets
from array import array
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np

from gpufair.errors import InputError, located, quoted
from gpufair.evaluation.calls import call_key
from gpufair.evaluation.seeds import PADDING, as_indices, checked_sets
from gpufair.service import wire
from gpufair.service.server.limits import ServiceLimits
from gpufair.service.server.schemas import Evaluation, Options, checked, from_json
from gpufair.service.server.store import Resident
from gpufair.service.wire import JsonObject

# At so much work, cascades that cover the whole network take some hundredths of a second, and most take far less.
_MOST_SMALL_WORK = 10**7


@dataclass(frozen=True)
class SeedBatch:
    """A request that is ready to be scored.

    `seeds` is `[sets, width]`, with `PADDING` in the shorter sets. Repeated seeds are left for the backend to find,
    which does so faster.
    """

    resident: Resident
    options: Options
    seeds: np.ndarray

    @cached_property
    def seed(self) -> int:
        """The request's own random seed, or else a new one that JavaScript can hold."""
        return secrets.randbits(53) if self.options.seed is None else self.options.seed

    @property
    def key(self) -> np.ndarray:
        """`[1]`, the key of its samples."""
        return call_key(self.seed, self.options.call)

    @property
    def kind(self) -> object:
        """All that decides which scorer and which kernel it gets."""
        return vars(self.options) | {"seed": None, "call": None}, self.seeds.shape

    @property
    def is_small(self) -> bool:
        work = wire.work_per_set(self.options.samples, self.options.p, self.resident.network)
        return 0 < len(self.seeds) * work <= _MOST_SMALL_WORK

    def fits(self, other: "SeedBatch") -> bool:
        """Whether the two can be scored as one. A set's counts depend only on the masks, so that changes no answer."""
        alike = self.resident is other.resident and self.seeds.shape[1] == other.seeds.shape[1]
        return alike and not self.options.errors and self.options == other.options


def json_batch(resident: Resident, limits: ServiceLimits, body: bytes) -> SeedBatch:
    """Read a JSON body, which has the options and the seed sets' labels."""
    request = checked(Evaluation, from_json(body), strict=True, defaults=resident.defaults)
    sets = request.seed_sets
    request.seed_sets = []  # The options are kept and compared without them.
    if not isinstance(sets, list):
        raise InputError("seed_sets must be a list of lists of node labels.")
    _check_limits(request, len(sets), 0, resident, limits)
    for number, labels in enumerate(sets):
        if not isinstance(labels, list):
            raise InputError(f"Seed set {number} must be a list of node labels, not {quoted(labels)}.")
    sizes = np.fromiter(map(len, sets), np.int64)
    _check_limits(request, len(sets), width := int(sizes.max(initial=1)), resident, limits)
    seeds = np.full((len(sets), width), PADDING)
    seeds[np.arange(width) < sizes[:, None]] = _indices(sets, resident, b"true" in body or b"false" in body)
    return _batch(resident, request, seeds, limits)


def binary_batch(resident: Resident, limits: ServiceLimits, query: JsonObject, body: bytes) -> SeedBatch:
    """Read a `.npy` body of node indices or of masks. The options are in the `query`."""
    for name, text in query.items():
        is_plain_name = name in wire.NAME_OR_JSON_OPTIONS and not text.startswith(("{", "[", '"'))
        if name in wire.JSON_OPTIONS and not is_plain_name:
            query[name] = from_json(text, name)
    options = checked(Options, query, strict=False, defaults=resident.defaults)
    seeds = wire.from_npy(body, "iub")
    _check_limits(options, len(seeds), seeds.shape[1], resident, limits)
    if seeds.dtype == bool or not seeds.shape[1]:
        seeds = as_indices(seeds, resident.network.num_nodes).numpy()
    elif seeds.dtype == np.uint64:  # Its largest numbers would turn into padding as int64.
        seeds = checked_sets(seeds, resident.network.labels)
    return _batch(resident, options, seeds, limits)


def _batch(resident: Resident, options: Options, seeds: np.ndarray, limits: ServiceLimits) -> SeedBatch:
    # The work of weighing is held to the limit apart from that of scoring, with which a client may fill it.
    work = sum(wire.work_of_weighing(seeds, options.p, options.best_by_p))
    limits.check("work", work, "Unless best_by_p is given, the range of p takes {:,} of work to weigh")
    return SeedBatch(resident, options, seeds)


def _check_limits(options: Options, sets: int, width: int, resident: Resident, limits: ServiceLimits) -> None:
    limits.check("seed_sets", sets, "The request has {:,} seed sets")
    if isinstance(options.samples, int):
        limits.check("samples", options.samples, f"The request asks for {quoted(options.samples)} samples")
    work = max(sets, wire.LEAST_SETS_CHARGED) * wire.work_per_set(
        options.samples, options.p, resident.network
    )
    limits.check("work", work, "Seed sets times samples times nodes and edges is {:,}")
    numbers = sets * wire.numbers_per_set(width, resident.network, options.errors)
    limits.check("numbers", numbers, "The seeds and their reach come to {:,} numbers")


def _indices(sets: list[list[Any]], resident: Resident, may_hold_booleans: bool) -> np.ndarray:
    """The node index of every label, set after set, as one flat array.

    It tries two quick ways first: a table of small whole numbers, and one look-up of all labels at once. Those would
    take true for 1, and cannot say which label is wrong. So the last way goes label by label.
    """
    lookup = resident.lookup
    table = resident.by_number
    labels: list[Any] = reduce(list.__iadd__, sets, [])
    if labels and not (may_hold_booleans and bool in set(map(type, labels))):
        with suppress(TypeError, OverflowError, IndexError):
            found = table[np.asarray(array("Q", labels)).clip(max=len(table)).view(np.int64)]
            if found.min() >= 0:
                return found
        with suppress(TypeError, KeyError):
            known = lookup.exact if labels[0] in lookup.exact else lookup.by_text
            return np.fromiter(map(known.__getitem__, labels), np.int64)
    nodes: list[int] = []
    for number, labels in enumerate(sets):
        with located(f"Seed set {number}"):
            for kind in map(type, labels):
                if kind not in (int, float, str):
                    raise InputError(f"a label is a number or a string, not a {kind.__name__}.")
            nodes += map(lookup.node, labels)
    return np.array(nodes, np.int64)
