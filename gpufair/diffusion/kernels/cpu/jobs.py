"""Hands a thread its job in a count. A *job* is a tile of one run's seed sets, under a part of its samples."""

import numpy as np

from gpufair.diffusion.kernels.cpu.compile import inner


@inner
def take_job(
    job: np.ndarray, seeds: np.ndarray, keys: np.ndarray, counts: np.ndarray, tile: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
    """Return a job's seeds `[sets, k]`, keys `[samples]`, its run's counts `[groups, width]` and its first column.

    Args:
        job: its run, its first column and its part.
        seeds: `[runs, population, k]`
        keys: `[runs, samples]`
        counts: `[parts, runs, groups, width]`, where the width is the population and `DRAIN_LANES`.
    """
    run, first, part = job
    samples = keys.shape[1]
    share = keys[run][part * samples // len(counts) : (part + 1) * samples // len(counts)]
    return seeds[run][first : first + tile], share, counts[part, run], first
