"""The numba kernels for archives and grids, which `cpu.py` calls as stand-ins for the plain functions of `pareto/`.

They take the runs one at a time. `points` is `[runs, n, 2]` and `valid` `[runs, n]`, and most results go into the last
arguments. Floats are rounded step by step as the plain functions round them.
"""

import numpy as np

from gpufair.diffusion.kernels.cpu.compile import compiled
from gpufair.diffusion.kernels.cpu.counters import planes_for


@compiled()
def fingerprints(sets: np.ndarray) -> np.ndarray:
    """Hash each seed set of `[rows, k]`, as `archive.fingerprints` does."""
    codes = np.empty(len(sets), np.int64)
    for row in range(len(sets)):
        code = 0
        for at in range(sets.shape[1]):
            mixed = sets[row, at] * 0x21F0AAAD & 0xFFFFFFFF
            code += (mixed >> 12) * mixed >> 12
        codes[row] = code
    return codes


@compiled()
def first_copies(items: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """Mark the valid rows that equal no earlier one, by a hash table of their fingerprints."""
    found = valid.copy()
    slots = 4 << planes_for(valid.shape[1])
    for run, sets in enumerate(items):
        codes = fingerprints(sets)
        latest = np.full(slots, -1)  # The last row so far with the slot's fingerprint.
        for row in np.flatnonzero(valid[run]):
            slot = codes[row] >> 8 & (slots - 1)
            while latest[slot] >= 0 and codes[latest[slot]] != codes[row]:
                slot = (slot + 1) & (slots - 1)
            if latest[slot] >= 0:
                unlike = 0
                for at in range(sets.shape[1]):
                    unlike += sets[row, at] != sets[latest[slot], at]
                found[run, row] = unlike > 0
            latest[slot] = row
    return found


@compiled()
def staircase(
    points: np.ndarray, valid: np.ndarray, keep_equal: bool, order: np.ndarray, kept: np.ndarray
) -> None:
    """List each run's non-dominated rows in `order`, by falling first objective, and mark those places in `kept`.

    The rest of `order` has no meaning, where the plain function lists the dominated rows.
    """
    for run in range(len(valid)):
        first, second = points[run].T
        # Most rows are dominated by the one of greatest product, and need no sorting.
        good = np.argmax(np.where(valid[run], first * second, -np.inf))
        rows = np.flatnonzero(valid[run] & ~((first < first[good]) & (second < second[good])))
        step = count = (
            0  # The equal points of the last step of the staircase are those from `step` up to `count`.
        )
        across = best = -np.inf
        for row in rows[np.argsort(-first[rows], kind="mergesort")]:
            if second[row] > best:
                step = count = step if first[row] == across else count
                across = first[row]
                best = second[row]
            elif not (keep_equal and second[row] == best and first[row] == across):
                continue
            order[run, count] = row
            count += 1
        kept[run, :count] = True


@compiled()
def crowding(points: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """Return the crowding distances `[runs, n]` on each run's staircase."""
    found = np.where(valid, np.inf, -1.0)
    for run, own in enumerate(points):
        last = valid[run].sum() - 1
        wide = max(abs(own[0, 0] - own[last, 0]), 1e-300)
        high = max(abs(own[0, 1] - own[last, 1]), 1e-300)
        for row in range(1, last):
            across = abs(own[row - 1, 0] - own[row + 1, 0])
            found[run, row] = across / wide + abs(own[row - 1, 1] - own[row + 1, 1]) / high
    return found


@compiled(allocates=False)
def cover(
    points: np.ndarray,
    valid: np.ndarray,
    inflation: float,
    persistent: bool,
    low: np.ndarray,
    high: np.ndarray,
) -> None:
    """Move the grid's bounds `low` and `high` in place, as `Grid.cover` does."""
    for run in range(len(points)):
        for axis in range(2):
            least = np.inf
            most = -np.inf
            for row in range(valid.shape[1]):
                if valid[run, row]:
                    least = min(least, points[run, row, axis])
                    most = max(most, points[run, row, axis])
            margin = (most - least) * inflation
            if least < low[run, 0, axis] or not persistent:
                low[run, 0, axis] = least - margin
            if most > high[run, 0, axis] or not persistent:
                high[run, 0, axis] = most + margin


@compiled()
def locate(
    points: np.ndarray,
    valid: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    divisions: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Return each point's cell of the grid, and the number of points in it, as `Grid.locate` does."""
    cells, counts = np.zeros((2, *valid.shape), np.int64)
    for run, own in enumerate(cells):
        for axis in range(2):
            scale = 1 / max(high[run, 0, axis] - low[run, 0, axis], 1e-200) * divisions
            for row in range(len(own)):
                place = int(min(max((points[run, row, axis] - low[run, 0, axis]) * scale, 0), divisions - 1))
                own[row] = own[row] * divisions + place if valid[run, row] else divisions**2
        held = np.bincount(own)
        for row, cell in enumerate(own):
            counts[run, row] = held[cell]
    return cells, counts


@compiled()
def cut(
    crowded: np.ndarray,
    cells: np.ndarray,
    counts: np.ndarray,
    capacity: int,
    pressure: float,
    uniform: np.ndarray,
    valid: np.ndarray,
) -> None:
    """Clear in `valid` the rows that `Grid.cut` drops. `crowded` has their crowding distances."""
    for run in range(len(valid)):
        size = valid[run].sum()
        if size > capacity:
            keys = np.minimum(crowded[run, :size], 3) + 4 * cells[run, :size]
            left = clock = 0
            for place, row in enumerate(np.argsort(keys, kind="mergesort")):
                if left == 0:
                    left = counts[run, row]
                    clock = 0
                clock += int(np.log(uniform[run, place]) * np.exp(np.log(left) * -pressure) * -(2.0**40))
                left -= 1
                keys[row] = -(2.0**62) if crowded[run, row] == np.inf else -clock
            for row in np.argsort(keys, kind="mergesort")[capacity:]:
                valid[run, row] = False


@compiled()
def roulette_leaders(
    valid: np.ndarray, counts: np.ndarray, pressure: float, draws: np.ndarray, rows: np.ndarray
) -> None:
    """Draw three leaders for each wolf into `rows` `[runs, wolves, 3]`, from `draws` `[runs, wolves * capacity]`.

    A key is `weight - log(-log(u))`. As `-log(u)` is above `1 - u`, most are ruled out without a logarithm.
    """
    capacity = valid.shape[1]
    for run in range(len(valid)):
        size = valid[run].sum()
        weights = np.log(counts[run, :size].astype(np.float64)) * -(pressure + 1)
        top = weights.max()
        keys = np.empty(3)
        odds = np.exp(weights - top)
        for wolf in range(rows.shape[1]):
            best = rows[run, wolf]
            least_odds = 0.0
            keys[:] = -np.inf
            for row in range(size):
                uniform = (draws[run, wolf * capacity + row] + 0.5) / 2**31
                if odds[row] < least_odds * (1 - uniform):
                    continue
                key = weights[row] - np.log(-np.log(uniform))
                place = 3
                while place > 0 and key > keys[place - 1]:
                    place -= 1
                    if place < 2:
                        keys[place + 1] = keys[place]
                        best[place + 1] = best[place]
                    keys[place] = key
                    best[place] = row
                least_odds = np.exp(keys[2] - top) * (1 - 1e-9)
            for place in range(size, 3):
                best[place] = best[place % size]
