"""The substitutes with whom a team reaches about as many, and about as fairly."""

from collections.abc import Hashable

import numpy as np

from gpufair.explaining.facts import StandIns
from gpufair.explaining.substitutes import SUBSTITUTES, by_seed
from gpufair.planning.gains.choice import gain_oracle
from gpufair.planning.gains.scored import SHORTLIST
from gpufair.sampling.mixture import Sample
from gpufair.sampling.sampler import Sampler

_REGAINED = 0.9  # Of what a seed adds. What is then lost is within the noise of most plans.
_AS_FAIR = 0.96  # Of the team's fairness. That of the least-served group is no surer than this on a few rows.
_NEGLIGIBLE = 0.05  # Of one person's worth.
_SWAPS_TRIED = 600  # In a small team, each member gets more substitutes than a table shows.


def stand_ins(sampler: Sampler, sample: Sample, team: np.ndarray, key: np.ndarray) -> StandIns:
    """Required members are left out. The fairness of a swap is judged on the `sample`, if it is the model's own."""
    problem, node_of = sampler.problem, sampler.problem.network.lookup.node
    count = int(
        np.clip(_SWAPS_TRIED // len(team), SUBSTITUTES, SHORTLIST if sampler.is_submodular else SUBSTITUTES)
    )
    oracle = gain_oracle(sampler, key, sample)
    members = next(by_seed(oracle, [np.sort(team)], wanted=count, with_partners=False))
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
    own, *fairness = oracle.fairness([team, *teams])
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
