"""Turns a source's edges into `Arcs`, without self-loops or repeats, and into `Contacts` if they have times."""

from dataclasses import replace

import numpy as np

from gpufair.errors import InputError, counted, quoted
from gpufair.network.arcs import Arcs, starts_of_runs
from gpufair.network.contacts import Contacts
from gpufair.network.labels import label_text
from gpufair.reading.base.context import Reading
from gpufair.reading.base.raw import RawGraph
from gpufair.reading.base.times import read_duration, read_start

_ROUNDING = 0.005  # The most that a weight is off when it is written with two decimals.


def simplify(raw: RawGraph, directed: bool, reading: Reading) -> Arcs:
    """The simple graph of `raw`, with probabilities in place of any counts.

    Unless it is `directed`, every edge runs both ways. Self-loops are dropped from `raw` itself.
    """
    if directed and raw.directed is False:
        raise InputError("the source says that it is undirected, so --directed would have no effect.")
    if raw.directed and not directed:
        reading.warn("The source is directed but was read as undirected; --directed keeps the directions.")
    elif raw.directed is None and not directed:
        _doubt_shares(raw, reading)
    proper = raw.sources != raw.targets
    raw.keep_edges(proper)
    rows = len(raw.sources)
    loops = len(proper) - rows
    ways = 1 if directed else 2
    # An arc's key is `source << 32 | target`. Keys are built in place, since this is the peak of memory in `load`.
    keys = np.empty(rows * ways, np.int64)
    ends = [raw.sources, raw.targets]
    for half, (one, other) in zip(np.split(keys, ways), (ends, ends[::-1]), strict=False):
        np.left_shift(one, 32, out=half, dtype=np.int64)
        half |= other
    del half  # It would keep `keys` alive.

    values = raw.probabilities if raw.times is None else None
    if reading.p_from_counts is not None and raw.times is None:
        keys, values = _sum_counts(keys, np.ones(rows) if values is None else values, reading)
    elif values is None:
        keys.sort()
        keys = keys[starts_of_runs(keys)]
    else:
        order = np.argsort(keys, kind="stable")
        keys = keys[order]
        values = np.tile(values, ways)[order]
        _check_repeats_agree(raw, keys, values, directed)
        first = starts_of_runs(keys)
        keys = keys[first]
        values = values[first]

    if loops:
        reading.note(f"Dropped {counted(loops, 'self-loop')}.")
    if loops > max(rows, 1):
        reading.warn(
            f"Most rows ({loops:,} of {loops + rows:,}) join a node to itself, and were dropped. If these are "
            "not the ends of the edges, name those with --source-column and --target-column."
        )
    elif not rows:
        reading.warn("The network has no edges.")
    if raw.times is None and (repeats := rows - len(keys) // ways):
        reading.note(
            f"Folded {counted(repeats, 'repeated arc' if directed else 'repeated or reversed edge')}."
        )
    offsets = np.searchsorted(keys, np.arange(len(raw.labels) + 1) << 32)
    targets = keys.astype(np.int32)
    return Arcs(offsets, targets, _from_counts(values, targets, reading), directed)


def _doubt_shares(raw: RawGraph, reading: Reading) -> None:
    """Warn if the probabilities add up to 1 at each node, as 1/in-degree does. The rows are then arcs."""
    if raw.probabilities is None or len(np.unique(raw.probabilities)) < 2:
        return
    for ends, side in ((raw.targets, "into each target"), (raw.sources, "out of each source")):
        degrees = np.bincount(ends)
        totals = np.bincount(ends, raw.probabilities)
        if (np.abs(totals - 1) <= _ROUNDING * degrees)[degrees > 0].all():
            return reading.warn(
                f"The probabilities add up to 1 {side}, so the rows are probably arcs, but they were read as "
                "undirected; --directed keeps the directions."
            )


def timed_contacts(
    raw: RawGraph, directed: bool, reading: Reading, start: object, duration: object
) -> Contacts | None:
    """The source's rows as contacts, or None if they have no times. Repeated rows are all kept.

    `simplify` must have dropped the self-loops.
    """
    if raw.times is None:
        return None
    how = reading.p_from_counts
    chances = raw.probabilities
    if isinstance(how, str):
        raise InputError(
            "--p-from-counts share is for a static network. With --time-column, give it a probability."
        )
    if how is not None:
        chances = 1 - (1 - how) ** (np.ones(len(raw.times)) if chances is None else chances)
    contacts = replace(
        Contacts.of(np.stack([raw.sources, raw.targets]), raw.times, chances, directed),
        dated=raw.clock.dated,
        start=read_start(start, raw.clock),
        duration=read_duration(duration, raw.clock),
    )
    first = contacts.time(contacts.first_time)
    last = contacts.time(contacts.last_time)
    if not np.diff(contacts.windows).any():
        raise InputError(
            f"no contact falls within --start and --duration. The record runs from {first} to {last}."
        )
    reading.note(f"Read {counted(len(contacts), 'contact')}, from {first} to {last}.")
    if repeats := contacts.repeats:
        said = f"Kept {counted(repeats, 'row')} with the time and the nodes of another, each as one more contact."
        if 2 * repeats == len(contacts) and not directed:
            reading.warn(f"{said} If each contact is listed once in each direction, use --directed.")
        else:
            reading.note(said)
    return contacts


def _sum_counts(keys: np.ndarray, counts: np.ndarray, reading: Reading) -> tuple[np.ndarray, np.ndarray]:
    """The distinct keys, and the total count of each.

    `counts` has one number for each row. If the graph is undirected, the rows' keys are followed by their reverses.
    """
    distinct, place = np.unique(keys, return_inverse=True)
    total = np.bincount(place[: len(counts)], counts, len(distinct))
    if len(keys) > len(counts):
        back = np.bincount(place[len(counts) :], counts, len(distinct))
        if np.array_equal(total, back):
            reading.note("Each count stands in both directions alike, and was taken once.")
        else:
            total += back
    return distinct, total.astype(np.float64)


def _from_counts(counts: np.ndarray | None, targets: np.ndarray, reading: Reading) -> np.ndarray | None:
    """The probabilities that `--p-from-counts` makes of the `counts` `[arcs]`. Without it, they stay as they are."""
    how = reading.p_from_counts
    if how is None or counts is None:
        return counts
    if isinstance(how, str):
        reading.note("Each edge's probability is its share of the counts into its target.")
        return counts / np.bincount(targets, counts).clip(1e-300)[targets]
    reading.note(f"Each edge's probability is 1 - (1 - {how:g}) ^ count.")
    return 1 - (1 - how) ** counts


def _check_repeats_agree(raw: RawGraph, keys: np.ndarray, probabilities: np.ndarray, directed: bool) -> None:
    """Refuse an arc that is given twice with different probabilities. `keys` are sorted."""
    for at in np.flatnonzero((np.diff(keys) == 0) & (np.diff(probabilities) != 0))[:1]:
        ends = [quoted(label_text(raw.labels[end])) for end in divmod(int(keys[at]), 2**32)]
        cure = (
            "Keep one of them." if directed else "Keep one, or use --directed if each direction has its own."
        )
        raise InputError(
            f"the edge from {ends[0]} to {ends[1]} has two probabilities, "
            f"{probabilities[at]:g} and {probabilities[at + 1]:g}. {cure}"
        )
