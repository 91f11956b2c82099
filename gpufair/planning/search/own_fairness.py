"""Steers the local search by a user's own fairness function, which no kernel can call.

The kernels still draft seed sets, by welfare, and they alone make the moves that must then be repaired. The user's
function rates those sets, and picks the best feasible single moves as well.
"""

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
_SINGLES = 5  # The best single moves of so many outsiders and of so many seeds are tried.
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
        """The kernels' proposal, whose last trials and shortlist give way to the moves that the function rates best."""
        proposal = super().propose(scalarisations, around, marginals)
        for at in np.flatnonzero(scalarisations.aversion < _OWN_AVERSION).tolist():
            seeds = around.sets[at]
            drops = np.append(around.drops[at], NOBODY)
            adds = around.adds[at]
            out, into = self._feasible_moves(seeds, drops, adds)
            if not len(out):
                continue
            losses = np.pad(marginals.losses[at], ((0, 1), (0, 0)))
            gains = (marginals.gains[at] * (adds >= 0)).T
            ratings = self.rate(scalarisations.of(at), marginals.reach[at] - losses[out] + gains[into])
            order = np.argsort(-ratings)
            dropped = drops[out[order]]
            added = adds[into[order]]
            # Ranks in that order: the best move of each outsider, and of each seed.
            by_add = first_occurrences(added)[:SHORTLIST]
            by_drop = first_occurrences(dropped)
            proposal.shortlist[at, : len(by_add)] = added[by_add]
            for place, move in enumerate(np.union1d(by_add[:_SINGLES], by_drop[:_SINGLES]), 1):
                trial = seeds.copy()
                trial[(seeds == dropped[move]).argmax()] = added[move]
                proposal.trials[at, -place] = np.sort(trial)
                proposal.real[at, -place] = True
        return proposal

    def _feasible_moves(
        self, seeds: np.ndarray, drops: np.ndarray, adds: np.ndarray
    ) -> tuple[np.ndarray, ...]:
        """The moves that leave `seeds` feasible, as places in `drops` and in `adds`."""
        nodes = np.concatenate([seeds, drops, adds])
        uses, low, high = self.feasible.program(nodes.clip(0))
        uses *= nodes >= len(self.feasible.required)  # The limits allow for those. `NOBODY` uses nothing.
        own, outs, ins = np.split(uses.T, [len(seeds), len(seeds) + len(drops)])
        after = own.sum(0) - outs[:, None] + ins
        is_move = (drops[:, None] != UNUSED) & (adds != UNUSED) & (adds != drops[:, None])
        return np.nonzero(is_move & ((low <= after) & (after <= high)).all(-1))
