"""Finds the groups and the people whom a seed set may leave out, and tries whether a quota or an option would cure it.

A cure is named only if a seed set that it allows or prefers was simulated, and did.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from gpufair.campaigns.explaining import facts
from gpufair.campaigns.explaining.one_campaign import RISKY, campaigns, cascade_count, described
from gpufair.errors import InputError, flag
from gpufair.evaluation.seeds import padded
from gpufair.planning.sampling.sampler import Sampler
from gpufair.problem.maximising import set_in_order

_CURED = 1 / 4  # A cure leaves at most this share of the people who had almost no chance.


@dataclass(frozen=True, eq=False)
class LeftOut:
    """The facts on whom the seed set `seeds` may leave out. `others` are feasible sets that an option might prefer."""

    sampler: Sampler
    seeds: np.ndarray
    others: list[np.ndarray]
    key: np.ndarray

    def groups(self, reach: np.ndarray) -> Iterator[facts.Fact]:
        """The groups that may get nobody, given the seed set's `reach` in many cascades, `[cascades, groups]`."""
        risks = self._risks(reach)
        if (risks > RISKY).any():
            labels = self.sampler.problem.network.group_labels
            chances = {
                labels[at]: float(risks[at]) for at in np.argsort(-risks, kind="stable") if risks[at] > RISKY
            }
            yield facts.MayGetNobody(chances, self._cure_for_groups(risks))

    def _risks(self, reach: np.ndarray) -> np.ndarray:
        """`[groups]`, the chance that each gets nobody. It is 0 for one that does not count."""
        return (reach <= 0).mean(0) * (self.sampler.weighting.sizes[: reach.shape[1]] > 0)

    def _cure_for_groups(self, risks: np.ndarray) -> str | None:
        """The flags of a quota, or else of an option, that favour a seed set which leaves no group at risk."""
        problem = self.sampler.problem
        attributes = problem.network.partition.attributes
        quotas = {name: 1 for name, span in attributes.items() if (risks[span] > RISKY).any()}
        if self._is_cured_by(quotas):
            return " ".join(flag("--at-least-each", f"{name}:1") for name in quotas)
        if problem.metric.is_detailed:
            return None
        sizes = self.sampler.weighting.sizes[: len(risks)]
        counts = sizes > 0
        tried = campaigns(self.sampler, padded([self.seeds, *self.others]), self.key)
        fairest = max(tried, key=lambda reach: (reach[:, counts] / sizes[counts]).min(1).mean())
        return "--fairness maximin --per-campaign" if self._risks(fairest).max() <= RISKY else None

    def _is_cured_by(self, quotas: dict[str, int]) -> bool:
        """Whether no group is at risk once the seed set has been made to keep these `quotas` for each group."""
        problem = self.sampler.problem
        if quotas.keys() <= problem.constraints.at_least_each.keys():  # It keeps them already.
            return False
        with suppress(InputError):  # They may clash with the other rules.
            rules = replace(problem.constraints, at_least_each=quotas | problem.constraints.at_least_each)
            feasible = replace(problem, constraints=rules).feasible
            best_connected = np.argsort(-problem.network.arcs.degrees(), kind="stable")
            ranked = np.append(self.seeds, best_connected[~np.isin(best_connected, self.seeds)])
            (reach,) = campaigns(self.sampler, set_in_order(feasible, ranked)[None], self.key)
            return bool(self._risks(reach).max() <= RISKY)
        return False

    def people(self) -> Iterator[facts.Fact]:
        """The people who have almost no chance, and those whom fairness leaves out since no set can reach them."""
        scorer = self.sampler.scorer
        problem = scorer.problem
        if problem.metric.per_person and scorer.outcomes and len(nodes := scorer.outcomes.unreachable):
            yield facts.Unreachable(described(problem.network, nodes))
        cascades = None if scorer.is_exact else cascade_count(self.sampler)
        chances = scorer.chances(padded([self.seeds, *self.others]), self.key, cascades)
        is_unlikely = (chances < facts.ALMOST_NONE) & problem.is_wanted
        if not is_unlikely[0].any():
            return
        never = is_unlikely[0] & (chances[0] == 0) & ~scorer.at_each_p[-1].can_reach(self.seeds[None])[0]
        # Welfare at its default aversion ranks seed sets by the sum of the roots of people's chances.
        fairest = np.argmax(
            np.sqrt(chances) @ (problem.is_wanted if problem.audience is None else problem.audience)
        )
        left = int(is_unlikely[fairest].sum())
        may_advise = not problem.metric.is_detailed and problem.metric.allocation is None
        is_cured = may_advise and left <= _CURED * is_unlikely[0].sum()
        unlikely = described(problem.network, np.flatnonzero(is_unlikely[0]))
        yield facts.AlmostNoChance(unlikely, int(never.sum()), cascades, left if is_cured else None)
