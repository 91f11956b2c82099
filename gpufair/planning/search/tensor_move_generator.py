"""The move generator for a user's own fairness function, which no kernel can call. It is in plain torch.

It is also the readable twin of the kernels in `moves.py`. A move drops a seed, adds an outsider or does both, and is
rated as if losses and gains simply added up. All climbers go as one batch, on the host.
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from gpufair.diffusion.kernels.stopping import slices
from gpufair.pareto.scalarisation import scalarise
from gpufair.planning.covering.cover import Marginals
from gpufair.planning.covering.greedy import FREE
from gpufair.planning.search.move_generator import Neighbourhood, Proposal
from gpufair.planning.search.moves import BASES, CHAIN_LENGTHS, FORCED, SHORTLIST, TRIALS, UNUSED
from gpufair.planning.search.surrogate import NEAR_LOG, TINY, Scalarisation, Surrogate
from gpufair.problem.feasible_set import FeasibleSet
from gpufair.problem.objective import Objective
from gpufair.problem.rules import NOBODY

# The best single moves of so many drops are tried, and those of so many adds.
_SINGLES = (TRIALS - len(CHAIN_LENGTHS)) // 2
# Rating a move makes some eight float64 copies of its reach, and the RR sets need room too.
_BYTES_FOR_A_NUMBER = 160
# A user's function may be flat, as a minimum is. So climbers of a high aversion take welfare in its place, and the
# others a little of it, to break ties. What is kept is judged by the function alone.
_TIE_BREAKING = 0.02
_OWN_AVERSION = 24


class _Draft(NamedTuple):
    """Seed sets in the making, with the moves that are left to them.

    Attributes:
        seeds, reach: `[drafts, k + 1]` and `[drafts, columns]`.
        outs, ins: `[drafts, moves]`, the seeds that may go and the outsiders that may come. The last is `NOBODY`.
        losses, gains: `[drafts, moves, columns]`, those of the `outs` and of the `ins`.
    """

    seeds: Tensor
    reach: Tensor
    outs: Tensor
    ins: Tensor
    losses: Tensor
    gains: Tensor

    def moved(self, out: Tensor, into: Tensor) -> "_Draft":
        """The drafts after each drops its `outs[out]` and adds its `ins[into]`. Both are `[drafts]`."""
        drafts = torch.arange(len(out), device="cpu")
        dropped = self.outs[drafts, out, None]
        added = self.ins[drafts, into, None]
        # A draft with one seed too many has no empty place. To stay as it is must then displace nobody.
        has_place, place = (self.seeds == dropped).max(1, keepdim=True)
        return self._replace(
            seeds=torch.where(has_place, self.seeds.scatter(1, place, added), self.seeds),
            reach=self.reach + self.gains[drafts, into] - self.losses[drafts, out],
            outs=self.outs.scatter(1, out[:, None], torch.where(dropped >= 0, UNUSED, dropped)),
            ins=self.ins.scatter(1, into[:, None], torch.where(added >= 0, UNUSED, added)),
        )

    def repeated(self, times: int) -> "_Draft":
        return _Draft(*(field.repeat_interleave(times, 0) for field in self))


class TensorMoveGenerator:
    """A `MoveGenerator` whose `objective` has a user's fairness. Its tensors keep within `memory` bytes."""

    def __init__(
        self, objective: Objective, surrogate: Surrogate, feasible: FeasibleSet, memory: int
    ) -> None:
        self.memory = memory
        self.objective = objective
        self.surrogate = surrogate
        self.feasible = feasible
        self.chains = 1 if feasible.is_simple else 1 + FORCED  # For each climber.
        # What each node adds to the size, to each quota and to the cost. `NOBODY` is the last, and adds nothing.
        quotas = torch.from_numpy(feasible.counts[feasible.classes]).float()
        self.counted = pad(pad(quotas, (1, 0), value=1), (0, 0, 0, 1))
        self.costs = torch.from_numpy(np.append(feasible.costs, 0))
        self.low = torch.from_numpy(np.r_[feasible.fewest, feasible.low]).float()
        self.high = torch.from_numpy(np.r_[feasible.most, feasible.high]).float()
        self.due = torch.from_numpy(surrogate.due).double()

    def rate(self, scalarisations: Scalarisation, reaches: np.ndarray) -> np.ndarray:
        return self._rate(scalarisations, torch.from_numpy(reaches)).numpy()

    def _rate(self, scalarisations: Scalarisation, reaches: Tensor) -> Tensor:
        """The ratings `[climbers, ...]` of sets with these `reaches` `[climbers, ..., columns]`."""
        weight, pull, target, aversion = (
            torch.from_numpy(a).view(-1, *[1] * (reaches.ndim - 2)) for a in scalarisations
        )
        reaches = reaches.clamp(min=TINY)
        scores = self.objective.judge(reaches)
        welfare = self._log_welfare(scores.reach, aversion)
        own = (scores.fairness.nan_to_num(0, 0, 0) * (1 / TINY)).asinh()  # Like a logarithm, for either sign.
        fairness = torch.where(aversion < _OWN_AVERSION, own + _TIE_BREAKING * welfare, welfare)
        return scalarise(scores.spread.log(), fairness, weight, pull, target)

    def _log_welfare(self, reach: Tensor, aversion: Tensor) -> Tensor:
        """The logarithm of each set's welfare at its climber's `aversion`, in the attribute where that is lowest."""
        order = (1 - aversion.double())[..., None]
        order = torch.where(order.abs() > NEAR_LOG, order, -NEAR_LOG)
        sizes = self.objective.sizes[: reach.shape[-1]].clamp(min=TINY)
        terms = order * (reach / sizes + self.surrogate.smoothing).clamp(max=1).log() + self.due.log()
        each = [
            terms[..., first:end].logsumexp(-1) / order[..., 0]
            for first, end in self.surrogate.spans[1:].tolist()
        ]
        return torch.stack(each).amin(0)

    def _scan(self, scalarisations: Scalarisation, draft: _Draft) -> tuple[Tensor, Tensor]:
        """Each move's rating, and how far from feasible it leaves the set: infinitely if it cannot be made.

        Both are `[drafts, outs, ins]`.
        """
        ratings = self._rate(
            scalarisations, (draft.reach[:, None] - draft.losses)[:, :, None] + draft.gains[:, None]
        )
        outs = draft.outs.clamp(min=NOBODY)
        ins = draft.ins.clamp(min=NOBODY)

        def after_each_move(by_node: Tensor) -> Tensor:
            after_drops = by_node[draft.seeds].sum(1, keepdim=True) - by_node[outs]
            return after_drops[:, :, None] + by_node[ins][:, None]

        held = after_each_move(self.counted)
        spent = after_each_move(self.costs)
        excess = torch.maximum(self.low - held, held - self.high).clamp_(min=0).sum(-1).double()
        if self.feasible.budget < np.inf:  # In seeds of the set's mean cost.
            excess += (spent - self.feasible.budget).clamp_(min=0) * held[..., 0] / spent.clamp(min=TINY)
        is_unused = (draft.outs == UNUSED)[:, :, None] | (draft.ins == UNUSED)[:, None]
        return ratings, excess.masked_fill_(is_unused, torch.inf)

    def _shortlisted(self, scalarisations: Scalarisation, draft: _Draft) -> _Draft:
        """The draft with only the outsiders that are best for some drops.

        Those are the seed that is missed least, a few others, and no seed.
        """
        missed = self._rate(scalarisations, draft.reach[:, None] - draft.losses).masked_fill(
            draft.outs < 0, -torch.inf
        )
        least = missed.argmax(1, keepdim=True)
        last = draft.outs.shape[1] - 1
        others = torch.arange(BASES - 2, device="cpu").expand(len(least), -1) % max(last, 1)
        bases = torch.cat(
            [least if self.feasible.is_simple else torch.full_like(least, last), least, others], 1
        )
        ratings, excess = self._scan(
            scalarisations,
            draft._replace(
                outs=draft.outs.gather(1, bases), losses=draft.losses.take_along_dim(bases[..., None], 1)
            ),
        )
        if self.feasible.budget < np.inf:
            ratings[:, 1] = (ratings[:, 1] - missed.gather(1, least)) / (
                self.costs[draft.ins.clamp(min=NOBODY)] + FREE
            )
        excess[:, :: BASES - 1] = 0  # The first base and the last take no heed of the constraints.
        left = draft.ins >= 0
        picks = []
        for base in range(BASES):
            size = min(SHORTLIST * (base + 1) // BASES - SHORTLIST * base // BASES, left.shape[1])
            values, places = (
                ratings[:, base].masked_fill(~left | (excess[:, base] > 0), -torch.inf).topk(size)
            )
            picks.append(torch.where(values > -torch.inf, places, -1))
            left = left.scatter(1, picks[-1] % left.shape[1], False)
        places = torch.cat(picks, 1)
        places = pad(places, (0, SHORTLIST - places.shape[1]), value=-1)
        ins = torch.where(places >= 0, draft.ins.gather(1, places.clamp(min=0)), UNUSED)
        return draft._replace(
            ins=pad(ins, (0, 1), value=NOBODY),
            gains=pad(draft.gains.take_along_dim(places.clamp(min=0)[..., None], 1), (0, 0, 0, 1)),
        )

    def _step(self, draft: _Draft, ratings: Tensor, excess: Tensor) -> tuple[_Draft, Tensor]:
        """Make one move in each draft. Returns the new drafts, and whether each is then feasible.

        A feasible draft makes its best move, which may be to stay. An infeasible one makes the move that gives up least
        for what it mends.
        """
        change = ratings - ratings[:, -1:, -1:]
        wrong = excess[:, -1:, -1:]
        mended = wrong - excess
        repairs = torch.where(change > 0, change * mended, change / mended).masked_fill_(
            mended <= 0, -torch.inf
        )
        value = torch.where(wrong > 0, repairs, change.masked_fill(excess > 0, -torch.inf)).flatten(1)
        most, best = value.max(1)
        best = torch.where(most > -torch.inf, best, value.shape[1] - 1)
        is_feasible = excess.flatten(1).gather(1, best[:, None]) == 0
        return draft.moved(best // ratings.shape[2], best % ratings.shape[2]), is_feasible

    def propose(self, scalarisations: Scalarisation, around: Neighbourhood, marginals: Marginals) -> Proposal:
        """Propose for as many climbers at once as the memory allows."""
        moves = max(self.chains * (around.drops.shape[1] + 1) * (SHORTLIST + 1), BASES * around.adds.shape[1])
        numbers = moves * (marginals.reach.shape[1] + len(self.low))
        found = []
        for some in slices(len(around.sets), self.memory // (_BYTES_FOR_A_NUMBER * numbers)):
            own_around = Neighbourhood(*(a[some] for a in around))
            found.append(
                self._propose(scalarisations.of(some), own_around, Marginals(*(a[some] for a in marginals)))
            )
        return Proposal(*map(np.concatenate, zip(*found, strict=True)))

    def _propose(
        self, scalarisations: Scalarisation, around: Neighbourhood, marginals: Marginals
    ) -> Proposal:
        sets, drops, adds = map(torch.from_numpy, around)
        reach, losses, gains = map(torch.from_numpy, marginals)
        seeds = pad(sets, (0, 1), value=NOBODY)
        outs = pad(drops, (0, 1), value=NOBODY)
        climbers = len(sets)
        gains = gains.transpose(1, 2) * (adds >= 0)[..., None]
        draft = self._shortlisted(
            scalarisations, _Draft(seeds, reach, outs, adds, pad(losses, (0, 0, 0, 1)), gains)
        )
        ratings, excess = self._scan(scalarisations, draft)

        # The best single moves: for each of some drops its best add, and the other way round.
        feasible = ratings.masked_fill(excess > 0, -torch.inf)
        feasible[:, -1, -1] = -torch.inf
        by_out, best_in = feasible.max(2)
        by_in, best_out = feasible.max(1)
        first, top_outs = by_out.topk(min(_SINGLES, outs.shape[1]))
        second, top_ins = by_in.topk(_SINGLES)
        out = torch.cat([top_outs, best_out.gather(1, top_ins)], 1)
        into = torch.cat([best_in.gather(1, top_outs), top_ins], 1)
        singles = draft.repeated(out.shape[1]).moved(out.flatten(), into.flatten())
        trials = [singles.seeds.view(climbers, -1, seeds.shape[1])]
        real = [torch.cat([first, second], 1) > -torch.inf]

        # Chains of moves, each the best after the last.
        kinds = self.chains
        chains = draft.repeated(kinds)
        repeated = Scalarisation(*(field.repeat(kinds) for field in scalarisations))
        if kinds > 1:  # The drops come in random order, so they serve to vary the outsider.
            turns = torch.arange(kinds, device="cpu")
            forced = (drops[:, :1].abs() + turns) % (2 * 4**turns).clamp(max=SHORTLIST)
            forced = torch.where(
                (turns > 0) & (draft.ins.gather(1, forced) >= 0), forced, SHORTLIST
            ).flatten()
            chains = chains.moved(torch.full_like(forced, drops.shape[1]), forced)
        for length in range(1, CHAIN_LENGTHS[-1] + 1):
            scanned = (ratings, excess) if length == 1 == kinds else self._scan(repeated, chains)
            chains, within = self._step(chains, *scanned)
            if length in CHAIN_LENGTHS[-len(CHAIN_LENGTHS) // kinds :]:
                trials.append(chains.seeds.view(climbers, kinds, -1))
                real.append(within.view(climbers, kinds))

        found = torch.cat(trials, 1).sort().values[..., 1:]
        is_real = torch.cat(real, 1) & (found != sets[:, None]).any(-1)
        found = torch.where(is_real[..., None], found, sets[:, None])
        return Proposal(found.numpy(), is_real.numpy(), draft.ins[:, :-1].numpy())
