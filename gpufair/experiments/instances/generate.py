"""Generates the networks of the `quick` suite, from keyed draws and in whole numbers, so that they never change."""

from itertools import count

from gpufair.diffusion.kernels.draws import child, root
from gpufair.network.network import Network
from gpufair.reading.load import load

_KEY_BITS = 64  # A key is uniform below 2 to this power.


def block_model(
    sizes: list[int], ties: list[int], mixing: int, skew: int, directed: bool, seed: int
) -> Network:
    """A network with planted groups, in which each node chooses those whom it hears from.

    Args:
        sizes: `[groups]`, the number of nodes in each group.
        ties: `[groups]`, how many choices each of its nodes makes. Loops and repeats are dropped.
        mixing: the per cent of choices that are made in the group of a random node, and not in one's own.
        skew: a choice falls on the member at `u ** skew` of the way through the group, for a uniform `u`. With 1 all
            are alike. With more, the degrees have a power-law tail of exponent `2 + 1 / (skew - 1)`.
    """
    key = root(seed, "instance")
    draws = (child(key, index) for index in count())
    groups = [group for group, size in enumerate(sizes) for _ in range(size)]
    # The labels are shuffled, so that they give away neither groups nor hubs.
    labels = sorted(range(len(groups)), key=lambda _: next(draws))
    arcs = set()
    for node, own in enumerate(groups):
        for _ in range(ties[own]):
            group = groups[next(draws) % len(groups)] if next(draws) % 100 < mixing else own
            chosen = groups.index(group) + (sizes[group] * next(draws) ** skew >> _KEY_BITS * skew)
            ends = labels[chosen], labels[node]
            if chosen != node:
                arcs.add(ends if directed else (min(ends), max(ends)))
    return load(sorted(arcs), dict(zip(labels, groups, strict=True)), directed=directed)
