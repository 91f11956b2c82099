"""What each seed adds to its set, and who could stand in for it within the rules."""

from collections.abc import Iterator

import numpy as np

from gpufair.covering.cover import KernelCover
from gpufair.covering.rows import MOST_CANDIDATES
from gpufair.explaining.account import Seed
from gpufair.kernels.devices import on_device
from gpufair.planning.candidates import first_candidates, interleaved, nominees, unmet
from gpufair.planning.judging import PlanJudge
from gpufair.planning.search.exact import ClosedForm
from gpufair.planning.searching import MOST_EXACT_SIZE
from gpufair.problem.rules import NOBODY

SUBSTITUTES = 3
SHORTLIST = 16  # The rows name so many for each seed, and the closed form ranks them.
_ALL_CANDIDATES = 2048  # Up to so many eligible nodes, all are tried.
# A page is exact for up to so many seeds on a network of `MOST_EXACT_SIZE`.
_BRIEF_LOSSES, _BRIEF_GAINS = 2000, 100
_BRIEF_WORK = 1 / 6


def by_seed(
    judge: PlanJudge, sets: list[np.ndarray], key: np.ndarray, brief: bool, wanted: int = SUBSTITUTES
) -> Iterator[tuple[Seed, ...]]:
    """The rows find the substitutes. The closed form, where it holds and is not too dear, has the last word."""
    network, total, allowed = judge.problem.network, judge.weighting.total, judge.problem.allowed
    cover, step = _cover(judge, sets, key, judge.effort.work * (_BRIEF_WORK if brief else 1))
    work = sum(map(len, sets)) * judge.effort.size * len(judge.parts) * brief / MOST_EXACT_SIZE
    exact_losses, exact_gains = (
        judge.scorer.samples is None and work < most for most in (_BRIEF_LOSSES, _BRIEF_GAINS)
    )
    oracles = [(part.weight, ClosedForm(part.judge.scorer, cover.nodes)) for part in judge.parts]

    def exactly(trials: np.ndarray) -> np.ndarray:
        given = on_device(np.sort(trials), judge.scorer.backend.device)
        return np.asarray(sum(weight * oracle.score(given).cpu().numpy() for weight, oracle in oracles))

    placed = [np.searchsorted(cover.nodes, np.sort(seeds)) for seeds in sets]
    for given, seeds, (losses, gains) in zip(sets, placed, cover.replacements(placed, total), strict=True):
        gains[~allowed.may_replace(cover.nodes[seeds], cover.nodes)] = -np.inf
        count = min(SHORTLIST if exact_gains else wanted, gains.shape[1])
        short = np.argpartition(-gains, count - 1, 1)[:, :count]
        regained = np.take_along_axis(gains, short, 1)
        # A loss is a sum of samples, so its variance is at most its size times the most that one adds.
        errors: list[float | None] = np.sqrt(losses @ total * step).tolist()
        if exact_losses:
            rests = np.where(np.eye(len(seeds) + 1, len(seeds), dtype=bool), NOBODY, seeds)
            reaches = exactly(rests)
            losses, errors = (reaches[-1] - reaches[:-1]).clip(0), [None] * len(seeds)
            if exact_gains:
                swapped = np.where(rests[:-1, None] == NOBODY, short[..., None], rests[:-1, None])
                regained = np.where(
                    regained > -np.inf, (exactly(swapped) - reaches[:-1, None]) @ total, -np.inf
                )
        found = []
        for at in np.argsort(np.argsort(given)):
            order = np.lexsort((short[at], -regained[at].round(9)))[:wanted]
            order, node = order[regained[at, order] > -np.inf], cover.nodes[seeds[at]]
            found.append(
                Seed(
                    seed=network.labels[node],
                    groups=tuple(network.partition.groups_of(node)),
                    loss=float(losses[at] @ total),
                    loss_error=errors[at],
                    loss_by_group=dict(zip(network.group_labels, losses[at].tolist(), strict=False)),
                    substitutes=tuple(network.labels[other] for other in cover.nodes[short[at, order]]),
                    regained=tuple(regained[at, order].clip(0).tolist()),
                )
            )
        yield tuple(found)


def _cover(
    judge: PlanJudge, sets: list[np.ndarray], key: np.ndarray, work: float
) -> tuple[KernelCover, float]:
    """Rows against the seeds and the outsiders that could win most back, ascending; and the most that a sample adds."""
    sample, weighting, allowed = judge.sample_of(key, work), judge.weighting, judge.problem.allowed
    rows, seeded, value = (
        sample.plain_rows,
        np.unique(np.concatenate(sets)),
        weighting.by_cell(weighting.total),
    )
    rankings = [allowed.candidates]
    if len(allowed.candidates) > _ALL_CANDIDATES:
        rankings, of_seeds = first_candidates(rows, weighting, fairly=False)[1], rows.cover(seeded)
        for seeds in (sets[0], sets[-1])[: len(sets)]:
            # The rows that some one seed has alone.
            duals = unmet(of_seeds, np.searchsorted(seeded, seeds), times=2)
            prices = rows.prices(value, duals)[1]
            prices[seeds] = 0
            rankings += nominees(rows, allowed, value, duals, prices)
    steps = [
        part.weight * part.source.caps(own, value).values.max() / count
        for part, own, count in zip(judge.parts, sample.batches, sample.counts, strict=True)
    ]
    return rows.cover(np.sort(interleaved(seeded, rankings)[:MOST_CANDIDATES])), float(max(steps))
