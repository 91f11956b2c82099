"""What one would choose without an optimiser, for comparison with a front."""

import torch

from gpufair.diffusion.devices import on_device
from gpufair.diffusion.draws import derive, root_key
from gpufair.optimisers.result import Point, to_points
from gpufair.optimisers.sets import random_sets
from gpufair.optimisers.task import Task

_RANDOM_SETS = 15


def yardsticks(task: Task) -> dict[str, Point]:
    """The nodes of highest degree, and the random set of median spread, within the task's constraints."""
    key, network = root_key(task.seed, "compare"), task.scorer.network
    search = task.search(key)
    degrees = on_device(network.arcs.degrees(), search.device)[search.candidates]
    top = degrees.argsort(descending=True, stable=True)[None, : search.k]
    sets = torch.cat([top, random_sets(search, _RANDOM_SETS)[0]]) if search.k else top.expand(2, -1)
    seeds = search.to_nodes(sets).sort(-1).values
    points = to_points(network, seeds.tolist(), task.rescore(seeds, derive(key, 0)))
    random = sorted(points[1:], key=lambda point: point.spread)
    return {"top degree": points[0], "random": random[len(random) // 2]}
