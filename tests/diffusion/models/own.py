"""Models as a user would write them. This file is also a plugin."""

from dataclasses import dataclass

import torch

import gpufair


@gpufair.register("by-live")
@dataclass(frozen=True)
class ByLive(gpufair.Model):
    """Independent Cascade again."""

    boost: float = 1.0

    def live(self, graph, random):
        return random(len(graph.sources)) < self.boost * graph.p


@gpufair.register("by-spread")
class BySpread(gpufair.Model):
    """Independent Cascade again, with new tries in each hop."""

    def spread(self, graph, seeded, hops, random):
        reached = fresh = seeded.expand(len(random(0)), -1, -1)
        for _ in range(hops or graph.nodes):
            tells = fresh[..., graph.sources] & (random(len(graph.p)) < graph.p)[:, None]
            fresh = torch.zeros_like(reached).index_add_(2, graph.targets, tells) & ~reached
            reached = reached | fresh
            if not fresh.any():
                break
        return reached


@gpufair.register("least-reach")
def least_reach(reach, sizes):
    return (reach / sizes).amin(-1)
