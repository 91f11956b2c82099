"""Splits one count into jobs for the threads. A *job* is a tile of one run's seed sets, under a part of its samples."""

import numpy as np

from gpufair.diffusion.kernels.cpu.compile import inner


@inner
def count_jobs(seeds: np.ndarray, counts: np.ndarray, tile: int) -> int:
    """The number of jobs in a call, with `tile` sets to a tile."""
    return len(seeds) * -(-seeds.shape[1] // tile) * len(counts)


@inner
def take_job(
    job: int, seeds: np.ndarray, keys: np.ndarray, counts: np.ndarray, tile: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
    """Return a job's seeds `[sets, k]`, keys `[samples]`, its run's counts `[groups, width]` and its first column.

    Args:
        seeds: `[runs, population, k]`
        keys: `[runs, samples]`
        counts: `[parts, runs, groups, width]`, where the width is the population and `DRAIN_LANES`.
    """
    parts = len(counts)
    tiles = -(-seeds.shape[1] // tile)
    samples = keys.shape[1]
    part = job % parts
    first = job // parts % tiles * tile
    run = job // parts // tiles
    share = keys[run][part * samples // parts : (part + 1) * samples // parts]
    return seeds[run][first : first + tile], share, counts[part, run], first
