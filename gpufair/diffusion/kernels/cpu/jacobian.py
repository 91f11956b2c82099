"""The CPU kernel of `Backend.pull_back`, which gives marginal gains. It visits only nodes near the candidates."""

import numpy as np

from gpufair.diffusion.kernels.cpu.closed_form import Weighted, arcs_of
from gpufair.diffusion.kernels.cpu.compile import compiled, inner
from gpufair.diffusion.kernels.cpu.lanes import full, load, store
from gpufair.diffusion.kernels.cpu.masks import entry_of

GROUP_LANES = 8  # The groups in a vector of float64, which is one cache line.


@inner
def _one_set(
    out: Weighted,
    factors: np.ndarray,
    column: int,
    candidates: np.ndarray,
    members: np.ndarray,
    needed: np.ndarray,
    near: np.ndarray,
    gains: np.ndarray,
) -> None:
    """Fill `gains` `[candidates, width]` for the set `column`: first `near`, one arc back, and then a second arc."""
    value = factors[0, column]
    through = factors[1, column]
    own = factors[2, column]
    width = gains.shape[1]
    is_one_group = not members.any()
    if 2 * len(candidates) > len(needed):  # Nearly all nodes are needed, so it is quicker not to look.
        needed[:] = True
    else:
        for node in candidates:
            needed[node] = True
            for arc in arcs_of(out, node):
                needed[out.ends[arc]] = True
    for node in range(len(needed)):
        if needed[node]:
            needed[node] = False
            base = np.uint64(node * width)
            for group in range(0, width, GROUP_LANES):
                store(near, node * width + group, full(0.0, GROUP_LANES))
            if is_one_group:  # The sum stays in a register.
                total = 0.0
                for arc in arcs_of(out, node):
                    total += value[out.ends[arc]] * entry_of(out.weights, arc)
                near[base] = total
                continue
            for arc in arcs_of(out, node):
                near[base + members[out.ends[arc]]] += value[out.ends[arc]] * entry_of(out.weights, arc)
    for place, node in enumerate(candidates):
        for group in range(0, width, GROUP_LANES):
            far = full(0.0, GROUP_LANES)
            for arc in arcs_of(out, node):
                middle = out.ends[arc]
                far += load(near, middle * width + group, GROUP_LANES) * (
                    through[middle] * entry_of(out.weights, arc)
                )
            store(
                gains, place * width + group, far + load(near, node * width + group, GROUP_LANES) * own[node]
            )


@compiled(allocates=False)
def pull_back(
    out: Weighted,
    factors: np.ndarray,
    candidates: np.ndarray,
    members: np.ndarray,
    needed: np.ndarray,
    near: np.ndarray,
    gains: np.ndarray,
    worker: int,
) -> None:
    """Fill one worker's share of `gains` `[sets, candidates, width]`, where the width is the groups in whole vectors.

    `needed` `[workers, nodes]`, false before and after, and `near` `[workers, nodes * width]` are scratch.
    """
    for column in range(worker, len(gains), len(near)):
        _one_set(
            out, factors, column, candidates[column], members, needed[worker], near[worker], gains[column]
        )
