"""What a wolf is after. An aim is three numbers: a weight w, a pull, and a target for log(spread)."""

import torch
from torch import Tensor
from torch.nn.functional import pad

from gpufair.kernels.devices import divided
from gpufair.optimisers.core.search import Search
from gpufair.pareto.archive import Archive
from gpufair.pareto.scalarisation import AGAINST_SPREAD, FAIR_END_CHANCE, GAP_CHANCE, PULL, scalarise


def merit(search: Search, reach: Tensor, aims: Tensor) -> Tensor:
    """How well each reach meets its wolf's aim.

    Args:
        reach: `[runs, wolves, n, groups]`
        aims: `[runs, wolves, 3]`

    Returns:
        `[runs, wolves, n]`
    """
    scores = search.scorer.objective.judge(reach.clamp(min=1e-9))
    spread, fairness = scores.spread.log_(), scores.fairness.clamp_(min=1e-300).log_()
    return scalarise(spread, fairness, *aims.split(1, -1))


def first_aims(search: Search, wolves: int) -> Tensor:
    """`[runs, wolves, 3]`, spread along the front. One wolf shuns spread: the fairest sets often have no hub."""
    aims = _weighted_aims(
        divided(torch.arange(wolves, device=search.device) + search.uniform(wolves), wolves)
    )
    if wolves > 2:
        aims[:, 0, 0] = AGAINST_SPREAD
    return aims


def _weighted_aims(along: Tensor) -> Tensor:
    """`[runs, wolves]` in (0, 1), from the fair end to the wide end, to aims with no pull.

    Most weights are small: the fair end is the harder to find, and bounds most of the hypervolume.
    """
    return pad((along * 1.08).clamp_(max=1)[..., None] ** 3, (0, 2))


def fresh_aims(search: Search, archive: Archive, wolves: int) -> tuple[Tensor, Tensor]:
    """Aims `[runs, wolves, 3]`, and the archive rows to start from, `[runs, wolves]`.

    No weight leads to a hollow of the front, such as the one between sets with a hub and sets without.
    So half of the aims are the fairest set at some spread, within a large gap or past the fair end.
    """
    along, side, kind = search.uniform(3, wolves).unbind(1)
    spread, fairness = (pad(values * archive.valid, (0, 1)) for values in archive.points.unbind(-1))
    area = (spread.diff() * fairness.diff()).square_() * pad(archive.valid[:, 1:], (0, 1))
    gap = (area[:, None] / -search.uniform(wolves, area.shape[1]).log()).argmax(-1)
    gap = torch.where(kind < FAIR_END_CHANCE, archive.size - 1, gap)
    high, low = spread.gather(1, gap), spread.gather(1, gap + 1)
    target = (low + (high - low) * along).log_()
    targeted = pad(pad(target[..., None], (1, 0), value=PULL), (1, 0))
    filling = kind < GAP_CHANCE
    rows = torch.where(filling, gap + (side < 0.5), ((1 - along) * archive.size).long())
    return torch.where(filling[..., None], targeted, _weighted_aims(along)), rows.minimum(archive.size - 1)
