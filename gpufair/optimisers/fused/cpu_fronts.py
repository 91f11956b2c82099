"""The numba kernels for archives and grids, which `cpu.py` calls as stand-ins for the plain functions of `pareto/`.

They take the runs one at a time. `points` is `[runs, n, 2]` and `valid` `[runs, n]`, and most results go into the last
arguments. Floats are rounded step by step as the plain functions round them.
"""

import numpy as np

from gpufair.diffusion.kernels.cpu.compile import compiled, inner


@inner
def _sort(order: np.ndarray, size: int, first: np.ndarray, second: np.ndarray, spare: np.ndarray) -> None:
    """Merge sort the first rows of `order`, stably, by rising `first`, then `second`."""
    width = 1
    while width < size:
        for start in range(0, size, 2 * width):
            middle = min(start + width, size)
            end = min(start + 2 * width, size)
            left = start
            right = middle
            for at in range(start, end):
                a = order[min(left, size - 1)]
                b = order[min(right, size - 1)]
                later = left == middle or (
                    right < end and (first[b] < first[a] or (first[b] == first[a] and second[b] < second[a]))
                )
                spare[at] = b if later else a
                left = left + (not later)
                right = right + later
        for at in range(size):
            order[at] = spare[at]
        width *= 2


@inner
def _fingerprint(nodes: np.ndarray) -> int:
    """Hash a seed set, as `archive.fingerprints` does."""
    code = 0
    for at in range(len(nodes)):
        mixed = nodes[at] * 0x21F0AAAD & 0xFFFFFFFF
        code += (mixed >> 12) * mixed >> 12
    return code


@compiled(allocates=False)
def fingerprints(items: np.ndarray, found: np.ndarray) -> None:
    for row in range(len(items)):
        found[row] = _fingerprint(items[row])


@compiled()
def first_copies(items: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """Mark the valid rows that equal no earlier one, by a hash table of their fingerprints."""
    runs, n = valid.shape
    found = np.empty(valid.shape, np.bool_)
    slots = 4
    while slots < 4 * n:
        slots *= 2
    codes = np.empty(n, np.int64)
    for run in range(runs):
        latest = np.full(slots, -1)  # The last row so far with each fingerprint.
        for row in range(n):
            found[run, row] = valid[run, row]
            if not valid[run, row]:
                continue
            code = _fingerprint(items[run, row])
            codes[row] = code
            slot = code >> 8 & (slots - 1)
            while latest[slot] >= 0 and codes[latest[slot]] != code:
                slot = (slot + 1) & (slots - 1)
            if latest[slot] >= 0:
                unlike = 0
                for at in range(items.shape[2]):
                    unlike += items[run, row, at] != items[run, latest[slot], at]
                found[run, row] = unlike > 0
            latest[slot] = row
    return found


@compiled()
def staircase(
    points: np.ndarray, valid: np.ndarray, keep_equal: bool, order: np.ndarray, kept: np.ndarray
) -> None:
    """List each run's non-dominated rows in `order`, by falling first objective, and mark those places in `kept`.

    The rest of `order` stays 0, where the plain function lists the dominated rows.
    """
    runs, n = valid.shape
    rows, spare = np.empty((2, n), np.int64)
    keys = np.empty((2, n))
    for run in range(runs):
        first, second = points[run].T
        size = count = 0
        # Most rows are dominated by the one of greatest product, and need no sorting.
        most = wide = fair = -np.inf
        for row in range(n):
            if valid[run, row] and first[row] * second[row] > most:
                wide = first[row]
                fair = second[row]
                most = wide * fair
        for row in range(n):
            rows[size] = row
            keys[0, row] = -first[row]
            keys[1, row] = -second[row]
            size += valid[run, row] & ~((first[row] < wide) & (second[row] < fair))
        _sort(rows, size, keys[0], keys[1], spare)
        across = np.inf
        best = np.inf
        for row in rows[:size]:
            if keys[1, row] < best or (keep_equal and keys[1, row] == best and keys[0, row] == across):
                order[run, count] = row
                kept[run, count] = True
                across = keys[0, row]
                best = keys[1, row]
                count += 1


@inner
def _crowd(points: np.ndarray, valid: np.ndarray, crowding: np.ndarray) -> int:
    """Fill `crowding` with the crowding distances on one staircase, and return how many of its rows are valid."""
    last = -1
    for row in range(len(valid)):
        last = last + valid[row]
        crowding[row] = np.inf if valid[row] else -1.0
    wide = max(abs(points[0, 0] - points[last, 0]), 1e-300)
    high = max(abs(points[0, 1] - points[last, 1]), 1e-300)
    for row in range(1, last):
        crowding[row] = (
            abs(points[row - 1, 0] - points[row + 1, 0]) / wide
            + abs(points[row - 1, 1] - points[row + 1, 1]) / high
        )
    return last + 1


@compiled(allocates=False)
def crowding(points: np.ndarray, valid: np.ndarray, found: np.ndarray) -> None:
    for run in range(len(points)):
        _crowd(points[run], valid[run], found[run])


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
    cells: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Fill `cells` with each point's cell of the grid, and `counts` with the number of points in it."""
    runs, n = valid.shape
    held = np.zeros(divisions**2 + 1, np.int64)
    for run in range(runs):
        for row in range(n):
            cell = 0
            for axis in range(2):
                scale = 1 / max(high[run, 0, axis] - low[run, 0, axis], 1e-200) * divisions
                cell = cell * divisions + int(
                    min(max((points[run, row, axis] - low[run, 0, axis]) * scale, 0), divisions - 1)
                )
            cells[run, row] = cell if valid[run, row] else divisions**2
            held[cells[run, row]] += 1
        for row in range(n):
            counts[run, row] = held[cells[run, row]]
        for cell in cells[run]:
            held[cell] = 0


@compiled()
def cut(
    points: np.ndarray,
    cells: np.ndarray,
    counts: np.ndarray,
    capacity: int,
    pressure: float,
    uniform: np.ndarray,
    valid: np.ndarray,
) -> None:
    """Clear in `valid` the rows that `Grid.cut` drops."""
    runs, n = valid.shape
    rows, spare = np.empty((2, n), np.int64)
    crowded, keys, times, zeros = np.zeros((4, n))
    for run in range(runs):
        size = 0
        for row in range(n):
            rows[row] = row
            size = size + valid[run, row]
        if size > capacity:
            _crowd(points[run], valid[run], crowded)
            for row in range(size):
                keys[row] = min(crowded[row], 3.0) + 4 * cells[run, row]
            _sort(rows, size, keys, zeros, spare)
            left = clock = 0
            for place in range(size):
                row = rows[place]
                if left == 0:
                    left = counts[run, row]
                    clock = 0
                clock += int(np.log(uniform[run, place]) * np.exp(np.log(left) * -pressure) * -(2.0**40))
                left -= 1
                times[row] = -(2.0**62) if crowded[row] == np.inf else -clock
                rows[place] = place
            _sort(rows, size, times, zeros, spare)
            for row in rows[capacity:size]:
                valid[run, row] = False


@compiled()
def leaders(
    points: np.ndarray,
    valid: np.ndarray,
    cells: np.ndarray,
    counts: np.ndarray,
    pressure: float,
    for_core: np.ndarray,
    for_explorers: np.ndarray,
    rows: np.ndarray,
) -> None:
    """Choose FairWolf's leaders, as `rows` `[runs, core + explorers]` of the archive.

    The draws are `for_core` `[runs, core]` and `for_explorers` `[runs, explorers * capacity]`.
    """
    core = for_core.shape[1]
    crowded = np.empty(valid.shape[1])
    for run in range(len(points)):
        size = _crowd(points[run], valid[run], crowded)
        for place in range(core):
            rows[run, place] = np.int64(for_core[run, place]) * size >> 31
        for place in range(core, rows.shape[1]):
            draws = for_explorers[run][(place - core) * len(crowded) :]
            best = -np.inf
            cell = 0
            loneliest = -1.0
            for row in range(size):
                key = np.log(counts[run, row]) * -(pressure + 1) - np.log(-np.log((draws[row] + 0.5) / 2**31))
                if key > best:
                    best = key
                    cell = cells[run, row]
            for row in range(size):
                if cells[run, row] == cell and crowded[row] > loneliest:
                    rows[run, place] = row
                    loneliest = crowded[row]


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
