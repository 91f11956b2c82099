"""What people picked at random would reach. They miss a row with a hypergeometric chance, so no team is drawn."""

from bisect import bisect_left

import numpy as np

from gpufair.covering.rr_sets import RRCollection
from gpufair.covering.scans import Block, rr_set_values
from gpufair.explaining.facts import Amount
from gpufair.problem.allowed import Allowed

_ROUNDING = 1 - 1e-6  # Worth is held in single precision.


def _held(block: Block, nodes: np.ndarray) -> np.ndarray:
    """`[rows]`, how many of those marked in `nodes` `[nodes]` each holds."""
    return np.diff(np.append(0, nodes[block.members].cumsum())[block.starts])


def _marked(count: int, *nodes: np.ndarray) -> np.ndarray:
    marks = np.zeros(count, bool)
    marks[np.concatenate(nodes)] = True
    return marks


def _chance_of_meeting(choice: int, picked: int, most_held: int) -> np.ndarray:
    """`[most_held + 1]`, for a row that holds so many of the `choice`. Each in turn must be among those left out."""
    before = np.arange(most_held)
    return 1 - np.append(1, ((choice - picked - before).clip(0) / (choice - before)).cumprod())


def expected_earnings(rows: RRCollection, value: np.ndarray, allowed: Allowed) -> Amount:
    """Of the required seeds and random candidates, where any will do. `value` `[cells]` weighs each cell's worth."""
    is_candidate, is_required = (_marked(rows.nodes, some) for some in (allowed.candidates, allowed.required))
    choice, picked = len(allowed.candidates), allowed.most - len(allowed.required)
    by_scale: dict[float, list[float]] = {}  # Blocks of one scale are batches of one source.
    for block, scale, _ in rows.blocks:
        held = _held(block, is_candidate)
        chances = _chance_of_meeting(choice, picked, held.max(initial=0))[held]
        chances[_held(block, is_required) > 0] = 1
        by_scale.setdefault(scale, []).append(scale * float(rr_set_values(block, value) @ chances))
    variance = sum(len(sums) * np.var(sums, ddof=1) for sums in by_scale.values() if len(sums) > 1)
    return Amount(sum(map(sum, by_scale.values())), float(np.sqrt(variance)))


def equal_random_size(
    rows: RRCollection, value: np.ndarray, allowed: Allowed, team: np.ndarray
) -> int | None:
    """How many people, picked at random from those who may be chosen, reach as many. None if all would not."""
    earned = float(rows.reach([team]).sum(0)[0] @ value)
    choosable = _marked(rows.nodes, allowed.candidates, allowed.required)
    choice = int(choosable.sum())
    worth = np.zeros(choice + 1)  # Of the rows that hold so many who may be chosen.
    for block, scale, _ in rows.blocks:
        worth += scale * np.bincount(_held(block, choosable), rr_set_values(block, value), choice + 1)
    worth = worth[: np.flatnonzero(worth).max(initial=0) + 1]

    def is_enough(picked: int) -> bool:
        return bool(worth @ _chance_of_meeting(choice, picked, len(worth) - 1) >= earned * _ROUNDING)

    count = bisect_left(range(1, choice + 1), True, key=is_enough) + 1
    return count if count <= choice else None
