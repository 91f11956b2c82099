"""Two small kernels around a count: one checks the seed sets before it, and one adds up the threads' results."""

import numpy as np

from gpufair.diffusion.kernels.cpu.compile import compiled


@compiled(allocates=False)
def first_fault(seeds: np.ndarray, last_row: np.ndarray, first: int) -> int:
    """Find the first seed set that has a repeated node or one out of range, or return -1.

    `last_row` `[nodes]` has the last set in which each node was seen. Sets are numbered from `first`, which is above
    anything in it, so it never needs clearing.
    """
    for row in range(len(seeds)):
        for place in range(seeds.shape[1]):
            node = np.uint64(seeds[row, place])
            if node >= np.uint64(len(last_row)) or last_row[node] == first + row:
                return row
            last_row[node] = first + row
    return -1


@compiled(allocates=False)
def gather_counts(parts: np.ndarray, counts: np.ndarray) -> None:
    """Add up `parts` `[parts, runs, groups, width]` into `counts` `[runs, groups, population]`, and clear them."""
    for run in range(len(counts)):
        for group in range(counts.shape[1]):
            total = counts[run, group]
            for part in range(len(parts)):
                more = parts[part, run, group]
                for column in range(len(total)):
                    total[column] = more[column] + (total[column] if part else 0)
                    more[column] = 0
