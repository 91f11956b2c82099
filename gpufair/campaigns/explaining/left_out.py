"""Finds the groups and the people whom a seed set may leave out, and tries whether a quota or an option would cure it.

A cure is named only if a seed set that it allows or prefers was simulated, and did.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np

from gpufair.campaigns.explaining import facts
from gpufair.campaigns.explaining.account import InOneCampaign
from gpufair.campaigns.explaining.keys import Use
from gpufair.campaigns.explaining.one_campaign import (
    RISKY,
    by_group,
    campaigns,
    cascade_count,
    described,
    greatest_first,
    out_of_reach,
)
from gpufair.errors import InputError, flag
from gpufair.evaluation.seeds import padded
from gpufair.planning.sampling.sampler import Sampler
from gpufair.problem.maximising import set_in_order
from gpufair.problem.resolving import resolve

_CURED = 1 / 4  # A cure leaves at most this share of the people who had almost no chance.


@dataclass(frozen=True, eq=False)
class LeftOut:
    """The facts on whom a seed set may leave out.

    Attributes:
        sets: that seed set, and after it other feasible ones that an option might prefer.
        seed: the random seed.
    """

    sampler: Sampler
    sets: list[np.ndarray]
    seed: int

    @cached_property
    def _reach(self) -> np.ndarray:
        """`[cascades, groups]`, the seed set's reach in many campaigns. `explain` draws the same ones."""
        return next(campaigns(self.sampler, self.sets[:1], self.seed))

    def ranges(self) -> dict[str, InOneCampaign]:
        """How one campaign may go for each group that counts, by its label."""
        found = by_group(self.sampler.problem.network, self._reach)
        return dict(compress(found.items(), self.sampler.weighting.sizes))

    def groups(self) -> Iterator[facts.Fact]:
        """The groups that may get nobody."""
        if risks := self._risks(self._reach):
            yield facts.MayGetNobody(risks, self._cure_for_groups(risks))

    def _risks(self, reach: np.ndarray) -> dict[str, float]:
        """The groups that count and are at risk, with their chances of nobody, given `reach` `[cascades, groups]`."""
        chances = (reach <= 0).mean(0) * (self.sampler.weighting.sizes[: reach.shape[1]] > 0)
        return greatest_first(self.sampler.problem.network, chances, RISKY)

    def _cure_for_groups(self, risks: dict[str, float]) -> str | None:
        """The flags of a quota, or else of an option, that favour a seed set which leaves no group at risk."""
        problem = self.sampler.problem
        groups = problem.network.partition
        quotas = {name: 1 for name, span in groups.attributes.items() if risks.keys() & groups.labels[span]}
        if self._is_cured_by(quotas):
            return " ".join(flag("--at-least-each", f"{name}:1") for name in quotas)
        if problem.metric.is_detailed:
            return None
        sizes = self.sampler.weighting.sizes[: len(groups.labels)]
        counts = sizes > 0
        tried = campaigns(self.sampler, self.sets, self.seed)
        fairest = max(tried, key=lambda reach: (reach[:, counts] / sizes[counts]).min(1).mean())
        return None if self._risks(fairest) else "--fairness maximin --per-campaign"

    def _is_cured_by(self, quotas: dict[str, int]) -> bool:
        """Whether no group is at risk once the seed set has been made to keep these `quotas` for each group."""
        problem = self.sampler.problem
        if quotas.keys() <= problem.constraints.at_least_each.keys():  # It keeps them already.
            return False
        with suppress(InputError):  # They may clash with the other rules.
            rules = replace(problem.constraints, at_least_each=quotas | problem.constraints.at_least_each)
            feasible = resolve(
                problem.network, rules, problem.people.ignored(problem.network), names_clash=False
            )
            priority = problem.network.arcs.degrees().astype(float)
            priority[self.sets[0]] = np.inf  # Its own seeds come first, and then the best connected.
            repaired = set_in_order(feasible, np.argsort(-priority, kind="stable"))
            return not self._risks(*campaigns(self.sampler, [repaired], self.seed))
        return False

    def people(self) -> Iterator[facts.Fact]:
        """The people who have almost no chance, and those whom fairness leaves out since no set can reach them."""
        scorer = self.sampler.scorer
        problem = scorer.problem
        if problem.metric.per_person and scorer.outcomes and len(nodes := scorer.outcomes.unreachable):
            yield facts.Unreachable(described(problem.network, nodes))
        cascades = None if scorer.is_exact else cascade_count(self.sampler)
        chances = scorer.chances(padded(self.sets), Use.CASCADES.key(self.seed), cascades)
        is_unlikely = (chances < facts.ALMOST_NONE) & problem.is_wanted
        unlikely = described(problem.network, np.flatnonzero(is_unlikely[0]))
        if not unlikely.count:
            return
        never = out_of_reach(scorer, self.sets[0], chances[0])
        # Welfare at its default aversion ranks seed sets by the sum of the roots of people's chances.
        fairest = np.argmax(
            np.sqrt(chances) @ (problem.is_wanted if problem.audience is None else problem.audience)
        )
        left = int(is_unlikely[fairest].sum())
        may_advise = not problem.metric.is_detailed and problem.metric.allocation is None
        is_cured = may_advise and left <= _CURED * unlikely.count
        yield facts.AlmostNoChance(unlikely, len(never), cascades, left if is_cured else None)
