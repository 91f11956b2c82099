"""The substitutes with whom a team reaches about as many, and about as fairly."""

from collections.abc import Hashable

import numpy as np

from gpufair.explaining.facts import StandIns
from gpufair.explaining.substitutes import SHORTLIST, SUBSTITUTES, by_seed
from gpufair.kernels.devices import on_device
from gpufair.sampling.mixture import Sample
from gpufair.scoring.scorer import Scorer

_REGAINED = 0.9  # Of what a seed adds. What is then lost is within the noise of most plans.
_AS_FAIR = 0.96  # Of the team's fairness. That of the least-served group is no surer than this on a few rows.
_NEGLIGIBLE = 0.05  # Of one person's worth.
_SWAPS_TRIED = 600  # In a small team, each member gets more substitutes than a table shows.


def stand_ins(scorer: Scorer, sample: Sample, team: np.ndarray, key: np.ndarray) -> StandIns:
    """Required members are left out. The fairness of a swap is judged on the `sample`, if it is the model's own."""
    problem, node_of = scorer.problem, scorer.problem.network.lookup.node
    count = int(
        np.clip(_SWAPS_TRIED // len(team), SUBSTITUTES, SHORTLIST if scorer.has_rows else SUBSTITUTES)
    )
    members = next(by_seed(scorer, [np.sort(team)], key, sample, wanted=count, with_partners=False))
    members = tuple(member for member in members if node_of(member.seed) not in problem.allowed.required)
    swaps = []
    for member in members:
        may_lose = max(
            (1 - _REGAINED) * member.loss, member.loss_error or 0, _NEGLIGIBLE * problem.least_worth
        )
        for other, regained in zip(member.substitutes, member.regained, strict=True):
            if member.loss - regained <= may_lose:
                swaps.append((other, member.seed))

    teams = [np.where(team == node_of(seed), node_of(other), team) for other, seed in swaps]
    if not scorer.has_rows:
        scores = scorer.estimate([team, *teams], key).scores
    else:
        scores = scorer.objective.score(
            on_device(sample.plain_rows.reach([team, *teams]).sum(0), scorer.device)
        )
    own, *fairness = scores.fairness.tolist()
    least = own - (1 - _AS_FAIR) * abs(own)
    found: dict[Hashable, list[Hashable]] = {m.seed: [] for m in sorted(members, key=lambda m: m.loss)}
    for (other, seed), value in zip(swaps, fairness, strict=True):
        if value >= least:
            found[seed].append(other)

    examples: dict[Hashable, Hashable] = {}  # No stand-in is named twice.
    for seed, others in found.items():
        if unnamed := [other for other in others if other not in examples]:
            examples[unnamed[0]] = seed
    without = [seed for seed, others in found.items() if not others]
    return StandIns(len(found) - len(without), tuple(examples.items()), tuple(reversed(without)))
