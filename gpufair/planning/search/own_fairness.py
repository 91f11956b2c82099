"""Steers the local search by a user's own fairness function, which no kernel can call.

The kernels still draft seed sets, by welfare, and they alone make the moves that must then be repaired. The user's
function rates those sets, and drafts others by a greedy chain of feasible moves.
"""

from collections.abc import Iterator

import numpy as np
import torch

from gpufair.diffusion.kernels.cpu.floats import F
from gpufair.pareto.scalarisation import scalarise
from gpufair.planning.covering.cover import Marginals
from gpufair.planning.search.move_generator import MoveGenerator, Neighbourhood, Proposal
from gpufair.planning.search.moves import SHORTLIST, UNUSED
from gpufair.planning.search.surrogate import TINY, Scalarisation, Surrogate
from gpufair.problem.ranking import first_occurrences
from gpufair.problem.rules import NOBODY

# A user's function may be flat, as a minimum is. So climbers from this aversion up take welfare in its place, and the
# others a little of it, to break ties. What is kept is judged by the function alone.
_OWN_AVERSION = 24
_TIE_BREAKING = 0.02
# The best single moves of so many outsiders and of so many seeds are tried, and then a chain up to this length.
_SINGLES = 5
_CHAIN_LENGTH = 5
# To find the function's slopes, a group's reach is raised by this share. As much is first added, so that none is 0.
_NUDGE = 0.01


class OwnFairnessMoveGenerator(MoveGenerator):
    """The move generator for an objective that has a user's fairness function."""

    def rate(self, scalarisation: Scalarisation, reaches: np.ndarray) -> np.ndarray:
        by_welfare = super().rate(scalarisation, reaches)
        weight, pull, target, aversion = torch.from_numpy(np.array(scalarisation))
        if aversion >= _OWN_AVERSION:
            return by_welfare
        scores = self.objective.judge(torch.from_numpy(reaches.clip(TINY)))
        fairness = (scores.fairness.nan_to_num(0, 0, 0) / TINY).asinh()  # Like a logarithm, for either sign.
        by_function = scalarise(scores.spread.log(), fairness, weight, pull, target).numpy()
        return by_function + _TIE_BREAKING * by_welfare

    def _aim(
        self, scalarisations: Scalarisation, climber: int, reach: np.ndarray
    ) -> tuple[Surrogate, Scalarisation]:
        """Under a budget or quotas, every other climber's kernels follow the function's slopes, and not welfare.

        They get the geometric mean of coverage that has those slopes. So a dear seed can be forced in for a group that
        only the function cares about.
        """
        surrogate, scalarisation = super()._aim(scalarisations, climber, reach)
        if self.rules.simple or climber % 2 or scalarisation.aversion >= _OWN_AVERSION:
            return surrogate, scalarisation
        nudged = (reach + _NUDGE) * (1 + _NUDGE * np.eye(len(reach) + 1, len(reach)))
        fairness = self.objective.judge(torch.from_numpy(nudged)).fairness.numpy()
        slopes = (fairness[:-1] - fairness[-1]).clip(0)
        if not 0 < slopes.sum() < np.inf:
            return surrogate, scalarisation
        spans = np.array([surrogate.spans[0], (0, len(reach))])
        sloped = surrogate._replace(spans=spans, due=(slopes / slopes.sum()).astype(F))
        return sloped, Scalarisation(*np.array([*scalarisation[:-1], 1], F))  # At an aversion of 1.

    def propose(self, scalarisations: Scalarisation, around: Neighbourhood, marginals: Marginals) -> Proposal:
        """The kernels' proposal, whose last trials give way to those that the function drafts."""
        proposal = super().propose(scalarisations, around, marginals)
        for at in np.flatnonzero(scalarisations.aversion < _OWN_AVERSION).tolist():
            known = (field[at] for field in (*around, *marginals, proposal.shortlist))
            for place, seeds in enumerate(self._drafts(scalarisations.of(at), *known), 1):
                proposal.trials[at, -place] = np.sort(seeds)
                proposal.real[at, -place] = True
        return proposal

    def _drafts(
        self,
        scalarisation: Scalarisation,
        seeds: np.ndarray,
        drops: np.ndarray,
        adds: np.ndarray,
        reach: np.ndarray,
        losses: np.ndarray,
        gains: np.ndarray,
        shortlist: np.ndarray,
    ) -> Iterator[np.ndarray]:
        """Yield the seed sets that one climber should try, and put the best outsiders on its `shortlist`.

        The other arguments are its own parts of the `Neighbourhood` and of the `Marginals`.
        """
        drops = np.append(drops, NOBODY)
        losses = np.pad(losses, ((0, 1), (0, 0)))
        gains = (gains * (adds >= 0)).T
        for step in range(_CHAIN_LENGTH):
            out, into = self._feasible_moves(seeds, drops, adds)
            if not len(out):
                return
            reaches = reach - losses[out] + gains[into]
            order = np.argsort(-self.rate(scalarisation, reaches))
            # Ranks in that order: the best move of each outsider, and of each seed.
            by_add = first_occurrences(into[order])
            by_drop = first_occurrences(out[order])
            singles = 1 if step else _SINGLES
            tried = order[np.union1d(by_add[:singles], by_drop[:singles])]
            drafts = np.tile(seeds, (len(tried), 1))
            drafts[np.arange(len(tried)), (seeds == drops[out[tried], None]).argmax(1)] = adds[into[tried]]
            yield from drafts

            seeds = drafts[0]
            reach = reaches[order[0]]
            kept = into[order[by_add[1:SHORTLIST]]]
            adds = adds[kept]
            gains = gains[kept]
            if not step:
                shortlist[: len(adds)] = adds

    def _feasible_moves(
        self, seeds: np.ndarray, drops: np.ndarray, adds: np.ndarray
    ) -> tuple[np.ndarray, ...]:
        """The moves that leave `seeds` feasible, as places in `drops` and in `adds`."""
        nodes = np.concatenate([seeds, drops, adds])
        uses, low, high = self.feasible.program(nodes.clip(0))
        uses *= nodes >= len(self.feasible.required)  # The limits allow for those. `NOBODY` uses nothing.
        own, outs, ins = np.split(uses.T, [len(seeds), len(seeds) + len(drops)])
        after = own.sum(0) - outs[:, None] + ins
        may_go = np.isin(drops, np.append(seeds, NOBODY))[:, None]
        is_move = may_go & (adds != UNUSED) & (adds != drops[:, None])
        return np.nonzero(is_move & ((low <= after) & (after <= high)).all(-1))
