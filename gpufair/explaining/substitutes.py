"""What each seed adds to its set, and who could stand in for it within the rules."""

from collections.abc import Iterator

import numpy as np

from gpufair.covering.cover import Cover
from gpufair.covering.rows import MOST_CANDIDATES
from gpufair.explaining.account import Seed
from gpufair.explaining.dependence import partners
from gpufair.kernels.devices import on_device
from gpufair.network.arcs import Arcs
from gpufair.planning.candidates import first_candidates, interleaved, nominees, unmet
from gpufair.planning.searching import MOST_EXACT_SIZE
from gpufair.problem.rules import NOBODY
from gpufair.sampling.mixture import Sample
from gpufair.scoring.estimating import error_batches
from gpufair.scoring.scorer import Scorer

SUBSTITUTES = 3
SHORTLIST = 16  # The rows name so many for each seed, and the closed form ranks them.
_ALL_CANDIDATES = 2048  # Up to so many eligible nodes, all are tried.
# A page is exact for up to so many seeds on a network of `MOST_EXACT_SIZE`.
_BRIEF_LOSSES, _BRIEF_GAINS = 2000, 100
BRIEF_WORK = 1 / 6
_BATCHES, _BATCH_SAMPLES = 8, (2, 2000)  # Of forward cascades; and the fewest and the most in each.


def by_seed(
    scorer: Scorer,
    sets: list[np.ndarray],
    key: np.ndarray,
    shared: Sample | None,
    wanted: int = SUBSTITUTES,
    with_partners: bool = True,
) -> Iterator[tuple[Seed, ...]]:
    """Rows find the substitutes. The closed form has the last word, where it holds and is not too dear.

    For a model without rows of its own, forward cascades always have it. A briefing has a `shared` sample, and
    gives each set less work.
    """
    network, total, allowed = scorer.problem.network, scorer.weighting.total, scorer.problem.allowed
    brief = shared is not None
    cover, step = _cover(scorer.guide, sets, shared or scorer.guide.sample_of(key, scorer.effort.work))
    work = sum(map(len, sets)) * scorer.effort.size * len(scorer.parts) * brief / MOST_EXACT_SIZE
    exact_losses = (scorer.is_exact and work < _BRIEF_LOSSES) or not scorer.has_rows
    exact_gains = (scorer.is_exact and work < _BRIEF_GAINS) or not scorer.has_rows
    shortlist = SHORTLIST if exact_gains and not scorer.process.runs_each_set else wanted

    placed = [np.searchsorted(cover.nodes, np.sort(seeds)) for seeds in sets]
    for given, seeds, (losses, gains) in zip(sets, placed, cover.replacements(placed, total), strict=True):
        if not scorer.has_rows:
            gains = gains * (1 + _contacts_in_common(network.arcs, cover.nodes[seeds], cover.nodes))
        gains[~allowed.may_replace(cover.nodes[seeds], cover.nodes)] = -np.inf
        count = min(shortlist, gains.shape[1])
        short = np.argpartition(-gains, count - 1, 1)[:, :count]
        regained = np.take_along_axis(gains, short, 1)
        # A loss is a sum of samples, so its variance is at most its size times the most that one adds.
        errors: list[float | None] = np.sqrt(losses @ total * step).tolist()
        if exact_losses:
            rests = np.where(np.eye(len(seeds) + 1, len(seeds), dtype=bool), NOBODY, seeds)
            swapped = np.where(rests[:-1, None] == NOBODY, short[..., None], rests[:-1, None])
            trials = np.vstack([rests, *swapped]) if exact_gains else rests
            reach = _rescored(scorer, cover.nodes, trials, key, len(sets) / (BRIEF_WORK if brief else 1))
            lost, mean = reach[:, len(seeds), None] - reach[:, : len(seeds)], reach.mean(0)
            losses, errors = lost.mean(0), [None] * len(seeds)
            if not scorer.is_exact:
                errors = ((lost @ total).std(0, ddof=1) / np.sqrt(len(lost))).tolist()
            if exact_gains:
                won = (mean[len(rests) :].reshape(*short.shape, -1) - mean[: len(seeds), None]) @ total
                regained = np.where(regained > -np.inf, won, -np.inf)
            if scorer.has_rows:  # Else a seed can do harm. Here that is only rounding.
                losses = losses.clip(0)
        found, needed = [], None
        if not scorer.has_rows and with_partners:
            work = scorer.forward_work / len(sets) * (BRIEF_WORK if brief else 1)
            needed = partners(scorer, cover.nodes[seeds], losses @ total, key, work)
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
                    depends_on=tuple(network.labels[other] for other in needed[at]) if needed else None,
                )
            )
        yield tuple(found)


def _contacts_in_common(arcs: Arcs, these: np.ndarray, those: np.ndarray) -> np.ndarray:
    """`[these, those]`. Rows cannot see that a substitute must help to tell the very people whom the seed did."""
    ties = arcs.symmetric().astype(np.int32)
    return np.asarray((ties[these] @ ties[those].T).toarray())


def _rescored(
    scorer: Scorer, nodes: np.ndarray, trials: np.ndarray, key: np.ndarray, sharing: float
) -> np.ndarray:
    """From `[trials, k]` places among `nodes`, to `[batches, trials, columns]`, in one of `sharing` calls."""
    trials = np.sort(trials)
    seeds, device = nodes[np.where(trials < 0, trials[:, -1:], trials)], scorer.device
    if scorer.is_exact:
        reach = scorer.expect(on_device(seeds, device))[None]
    else:
        work = scorer.forward_work / len(scorer.parts) / sharing
        size = int(np.clip(work / scorer.parts[0].cascade_work(len(seeds)) / _BATCHES, *_BATCH_SAMPLES))
        batches = error_batches(size * _BATCHES, _BATCHES)
        reach = scorer.mixed(part.batch_sums(seeds, key, batches) for part in scorer.parts) / size
    return np.asarray(scorer.objective.by_group(reach).cpu().numpy() * (trials[:, -1:] >= 0))


def _cover(scorer: Scorer, sets: list[np.ndarray], sample: Sample) -> tuple[Cover, float]:
    """Rows against the seeds and the outsiders that could win most back, ascending; and the most that a sample adds."""
    weighting, allowed = scorer.weighting, scorer.problem.allowed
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
    return rows.cover(np.sort(interleaved(seeded, rankings)[:MOST_CANDIDATES])), sample.greatest_step(value)
