"""The Independent Cascade model, in which each arc passes the message on with its own chance."""

from dataclasses import dataclass

from torch import Tensor

from gpufair.diffusion.models.base import Graph, KernelModel, Random


@dataclass(frozen=True)
class IndependentCascade(KernelModel):
    """Whoever gets the message tries each of their arcs once (Kempe, Kleinberg and Tardos, 2003)."""

    title = "Independent Cascade"
    assumption = "whoever has the message tells each contact with chance"
    takes_contacts = True

    def live(self, graph: Graph, random: Random) -> Tensor:
        return random(len(graph.p)) < graph.p
