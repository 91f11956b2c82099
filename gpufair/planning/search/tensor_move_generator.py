"""The climbers' moves in plain torch, as one batch. They serve a user's fairness function, which no kernel can call.

It is also the readable twin of the kernels in `moves` and `merit`. As there, a move drops a seed, adds an outsider or
does both, and is rated as if losses and gains simply added up.
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from gpufair.covering.cover import Marginals
from gpufair.covering.greedy import FREE
from gpufair.kernels.devices import on_device
from gpufair.kernels.torch.backend import slices
from gpufair.pareto.scalarisation import scalarise
from gpufair.planning.search.move_generator import Neighbourhood, Proposal
from gpufair.planning.search.moves import BASES, CHAIN_LENGTHS, FORCED, SHORTLIST, TRIALS, UNUSED
from gpufair.planning.search.surrogate import NEAR_LOG, TINY, Scalarisation, Surrogate
from gpufair.problem.objective import Objective
from gpufair.problem.rules import NOBODY, Rules

_SINGLES = (TRIALS - len(CHAIN_LENGTHS)) // 2  # The best moves of so many drops, and of so many adds.
_BYTES_FOR_A_NUMBER = (
    160  # Rating a move makes some eight float64 copies of its reach, and the rows need room too.
)
# A user's function may be flat, as a minimum is. So climbers of a high aversion take welfare in its place, and the
# others a little of it, to break ties. What is kept is judged by the function alone.
_TIE_BREAKING = 0.02
_OWN_AVERSION = 24


class _Draft(NamedTuple):
    """Sets in the making, `[drafts, k + 1]`, with their reach; and the moves left, `outs` and `ins`, with their
    `losses` and `gains` `[drafts, moves, columns]`. The last of each stands for no node."""

    seeds: Tensor
    reach: Tensor
    outs: Tensor
    ins: Tensor
    losses: Tensor
    gains: Tensor

    def moved(self, out: Tensor, into: Tensor) -> "_Draft":
        """After the move `(out, into)`, both `[drafts]`."""
        drafts = torch.arange(len(out), device=out.device)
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
    def __init__(self, objective: Objective, surrogate: Surrogate, rules: Rules, memory: int) -> None:
        self.memory = memory
        self.objective = objective
        self.surrogate = surrogate
        self.rules = rules
        self.device = objective.whole.device
        quotas = np.zeros((len(rules.costs), len(rules.low)))
        np.put_along_axis(quotas, rules.quotas, 1, 1)
        # What each node adds to the size and to each quota; `NOBODY` is the last.
        counted = np.column_stack([np.arange(len(quotas)) < len(quotas) - 1, quotas[:, :-1]])
        limits = np.r_[rules.fewest, rules.low[:-1]], np.r_[rules.most, rules.high[:-1]]
        self.counted, self.low, self.high = (
            on_device(a, self.device, np.float32) for a in (counted, *limits)
        )
        self.costs, self.due = (
            on_device(rules.costs, self.device),
            on_device(surrogate.due, self.device, np.float64),
        )

    def rate(self, scalarisations: Scalarisation, reaches: Tensor) -> Tensor:
        """`[climbers, ..., columns]` to `[climbers, ...]`."""
        weight, pull, target, aversion = (
            on_device(a, self.device).view(-1, *[1] * (reaches.ndim - 2)) for a in scalarisations
        )
        reaches = reaches.clamp(min=TINY)
        notion = self.objective.notion
        scores = self.objective.judge(reaches)
        if notion.equity_weight is not None:
            fairness = scores.fairness.clamp(min=TINY).log()
        else:
            fairness = self._log_welfare(scores.reach, aversion)
        if callable(notion.fairness):  # Like a logarithm, but for either sign.
            own = (scores.fairness.nan_to_num(0, 0, 0) * (1 / TINY)).asinh()
            fairness = torch.where(aversion < _OWN_AVERSION, own + _TIE_BREAKING * fairness, fairness)
        return scalarise(scores.spread.log(), fairness, weight, pull, target)

    def _log_welfare(self, reach: Tensor, aversion: Tensor) -> Tensor:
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
        """`[drafts, outs, ins]` each: a move's merit, and how far outside the rules it leaves the set, or infinity."""
        ratings = self.rate(
            scalarisations, (draft.reach[:, None] - draft.losses)[:, :, None] + draft.gains[:, None]
        )
        outs = draft.outs.clamp(min=NOBODY)
        ins = draft.ins.clamp(min=NOBODY)
        held = (self.counted[draft.seeds].sum(1, keepdim=True) - self.counted[outs])[
            :, :, None
        ] + self.counted[ins][:, None]
        spent = (self.costs[draft.seeds].sum(1, keepdim=True) - self.costs[outs])[:, :, None] + self.costs[
            ins
        ][:, None]
        excess = torch.maximum(self.low - held, held - self.high).clamp_(min=0).sum(-1).double()
        if self.rules.budget < np.inf:  # In seeds of the set's mean cost.
            excess += (spent - self.rules.budget).clamp_(min=0) * held[..., 0] / spent.clamp(min=TINY)
        return ratings, excess.masked_fill_(
            (draft.outs == UNUSED)[:, :, None] | (draft.ins == UNUSED)[:, None], torch.inf
        )

    def _shortlisted(self, scalarisations: Scalarisation, draft: _Draft) -> _Draft:
        """With only the best outsiders in the place of the seed that is missed least, of a few others, and of none."""
        missed = self.rate(scalarisations, draft.reach[:, None] - draft.losses).masked_fill(
            draft.outs < 0, -torch.inf
        )
        least = missed.argmax(1, keepdim=True)
        last = draft.outs.shape[1] - 1
        others = (least * 0 + torch.arange(BASES - 2, device=self.device)) % max(last, 1)
        bases = torch.cat([least if self.rules.simple else least * 0 + last, least, others], 1)
        ratings, excess = self._scan(
            scalarisations,
            draft._replace(outs=draft.outs.gather(1, bases), losses=_rows(draft.losses, bases)),
        )
        if self.rules.budget < np.inf:
            ratings[:, 1] = (ratings[:, 1] - missed.gather(1, least)) / (
                self.costs[draft.ins.clamp(min=NOBODY)] + FREE
            )
        excess[:, :: BASES - 1] = 0  # The first base and the last take no heed of the rules.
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
            gains=pad(_rows(draft.gains, places.clamp(min=0)), (0, 0, 0, 1)),
        )

    def _step(self, draft: _Draft, ratings: Tensor, excess: Tensor) -> tuple[_Draft, Tensor]:
        """Within the rules, the best move, which may be to stay. Outside them, the one that gives up least for what it
        mends. Returns also whether each set is then within them."""
        change = ratings - ratings[:, -1:, -1:]
        wrong = excess[:, -1:, -1:]
        mended = wrong - excess
        repairs = torch.where(change > 0, change * mended, change / mended).masked_fill_(
            mended <= 0, -torch.inf
        )
        value = torch.where(wrong > 0, repairs, change.masked_fill(excess > 0, -torch.inf)).flatten(1)
        most, best = value.max(1)
        best = torch.where(most > -torch.inf, best, value.shape[1] - 1)
        return draft.moved(best // ratings.shape[2], best % ratings.shape[2]), excess.flatten(1).gather(
            1, best[:, None]
        ) == 0

    def propose(self, scalarisations: Scalarisation, around: Neighbourhood, marginals: Marginals) -> Proposal:
        """For as many climbers at once as the memory allows."""
        chains = 1 if self.rules.simple else 1 + FORCED
        moves = max(chains * (around.drops.shape[1] + 1) * (SHORTLIST + 1), BASES * around.adds.shape[1])
        numbers = moves * (marginals.reach.shape[1] + len(self.low))
        found = []
        for some in slices(len(around.sets), self.memory // (_BYTES_FOR_A_NUMBER * numbers)):
            own_scalarisations = Scalarisation(*(a[some] for a in scalarisations))
            own_around = Neighbourhood(*(a[some] for a in around))
            found.append(
                self._propose(own_scalarisations, own_around, Marginals(*(a[some] for a in marginals)))
            )
        return Proposal(*map(torch.cat, zip(*found, strict=True)))

    def _propose(
        self, scalarisations: Scalarisation, around: Neighbourhood, marginals: Marginals
    ) -> Proposal:
        sets, drops, adds = (on_device(a, self.device) for a in around)
        seeds = pad(sets, (0, 1), value=NOBODY)
        outs = pad(drops, (0, 1), value=NOBODY)
        climbers = len(sets)
        gains = marginals.gains.transpose(1, 2) * (adds >= 0)[..., None]
        draft = self._shortlisted(
            scalarisations,
            _Draft(seeds, marginals.reach, outs, adds, pad(marginals.losses, (0, 0, 0, 1)), gains),
        )
        ratings, excess = self._scan(scalarisations, draft)

        # The best single moves: for each of some drops its best add, and the other way round.
        allowed = ratings.masked_fill(excess > 0, -torch.inf)
        allowed[:, -1, -1] = -torch.inf
        (by_out, best_in) = allowed.max(2)
        (by_in, best_out) = allowed.max(1)
        (first, out) = by_out.topk(min(_SINGLES, outs.shape[1]))
        (second, into) = by_in.topk(_SINGLES)
        out, into = (
            torch.cat([out, best_out.gather(1, into)], 1),
            torch.cat([best_in.gather(1, out), into], 1),
        )
        trials = [
            draft.repeated(out.shape[1])
            .moved(out.flatten(), into.flatten())
            .seeds.view(climbers, -1, seeds.shape[1])
        ]
        real = [torch.cat([first, second], 1) > -torch.inf]

        # Chains of moves, each the best after the last.
        kinds = 1 if self.rules.simple else 1 + FORCED
        chains = draft.repeated(kinds)
        repeated = Scalarisation(*(field.repeat(kinds) for field in scalarisations))
        if kinds > 1:  # The drops come in random order, so they serve to vary the outsider.
            turns = torch.arange(kinds, device=self.device)
            forced = (drops[:, :1].abs() + turns) % (2 * 4**turns).clamp(max=SHORTLIST)
            forced = torch.where(
                (turns > 0) & (draft.ins.gather(1, forced) >= 0), forced, SHORTLIST
            ).flatten()
            chains = chains.moved(torch.full_like(forced, outs.shape[1] - 1), forced)
        for length in range(1, CHAIN_LENGTHS[-1] + 1):
            scanned = (ratings, excess) if length == 1 == kinds else self._scan(repeated, chains)
            chains, within = self._step(chains, *scanned)
            if length in CHAIN_LENGTHS[-len(CHAIN_LENGTHS) // kinds :]:
                trials.append(chains.seeds.view(climbers, kinds, -1))
                real.append(within.view(climbers, kinds))

        found = torch.cat(trials, 1).sort().values[..., 1:]
        is_real = torch.cat(real, 1) & (found != sets[:, None]).any(-1)
        return Proposal(torch.where(is_real[..., None], found, sets[:, None]), is_real, draft.ins[:, :-1])


def _rows(values: Tensor, places: Tensor) -> Tensor:
    """The rows `[drafts, m]` of `[drafts, n, columns]`."""
    return values.gather(1, places[..., None].expand(-1, -1, values.shape[2]))
