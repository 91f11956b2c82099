"""These functions draw and apply the scalarisations by which guided FairWolf's wolves compare seed sets.

A scalarisation is three numbers: the weight, the pull and the target of `pareto.scalarisation.scalarise`.
"""

import torch
from torch import Tensor
from torch.nn.functional import pad

from gpufair.diffusion.kernels.devices import divided
from gpufair.optimisers.core.search import Search
from gpufair.pareto.archive import Archive
from gpufair.pareto.scalarisation import AGAINST_SPREAD, FAIR_END_CHANCE, GAP_CHANCE, PULL, scalarise

_LEAST_REACH = 1e-9  # It keeps the logarithms finite for a set that reaches nobody.
_WEIGHT_STRETCH = 1.08  # Above 1, so that a few wolves weigh spread alone.


def scalarised(search: Search, reach: Tensor, scalarisations: Tensor) -> Tensor:
    """Return the value `[runs, wolves, n]` of each reach under its wolf's scalarisation. Higher is better.

    Args:
        reach: `[runs, wolves, n, groups]`
        scalarisations: `[runs, wolves, 3]`
    """
    scores = search.objective.judge(reach.clamp(min=_LEAST_REACH))
    spread = scores.spread.log_()
    fairness = scores.fairness.clamp_(min=1e-300).log_()
    return scalarise(spread, fairness, *scalarisations.split(1, -1))


def first_scalarisations(search: Search, wolves: int) -> Tensor:
    """Draw the wolves' first scalarisations, `[runs, wolves, 3]`, with weights all along the front.

    One wolf weighs against spread, because the fairest sets often have no hub.
    """
    along = divided(search.arange(wolves) + search.uniform(wolves), wolves)
    scalarisations = _weighted(along)
    if wolves > 2:
        scalarisations[:, 0, 0] = AGAINST_SPREAD
    return scalarisations


def _weighted(along: Tensor) -> Tensor:
    """Turn places `along` the front into scalarisations `[runs, wolves, 3]` that have a weight and no target.

    A place runs from 0 at the fair end to 1 at the wide end. Most weights come out small: the fair end is the harder to
    find, and bounds most of the hypervolume.
    """
    return pad((along * _WEIGHT_STRETCH).clamp_(max=1)[..., None] ** 3, (0, 2))


def fresh_scalarisations(search: Search, archive: Archive, wolves: int) -> tuple[Tensor, Tensor]:
    """Draw new scalarisations `[runs, wolves, 3]`, and the archive's rows `[runs, wolves]` to restart from.

    No weighted sum leads to a concave part of the front, such as the one between sets with a hub and sets without. So
    half of them ask for the fairest set at a target spread, within a large gap or past the fair end.
    """
    along, side, kind = search.uniform(3, wolves).unbind(1)
    spread, fairness = (pad(values * archive.valid, (0, 1)) for values in archive.points.unbind(-1))
    area = (spread.diff() * fairness.diff()).square_() * pad(archive.valid[:, 1:], (0, 1))
    # A gap between neighbours on the front is drawn in proportion to the square of its area.
    gap = (area[:, None] / -search.uniform(wolves, area.shape[1]).log()).argmax(-1)
    gap = torch.where(kind < FAIR_END_CHANCE, archive.size - 1, gap)
    high = spread.gather(1, gap)
    low = spread.gather(1, gap + 1)
    target = (low + (high - low) * along).log_()
    targeted = pad(pad(target[..., None], (1, 0), value=PULL), (1, 0))
    in_a_gap = kind < GAP_CHANCE
    rows = torch.where(in_a_gap, gap + (side < 0.5), ((1 - along) * archive.size).long())
    return torch.where(in_a_gap[..., None], targeted, _weighted(along)), rows.minimum(archive.size - 1)
