"""p from how many were reached, by inverting a test.

Reach rises with p, so the interval is the values of p under which the count that was seen lies in the middle 90%.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from numbers import Real
from typing import Any

import numpy as np
import torch

from gpufair.errors import InputError, counted, whole_number
from gpufair.fitting.answer import CONFIDENCE, Fit
from gpufair.kernels.devices import Hardware, on_device
from gpufair.kernels.draws import derive, root_key
from gpufair.network.network import Network
from gpufair.network.partition import Partition
from gpufair.problem.people import People
from gpufair.problem.problem import Problem
from gpufair.scoring.part import Part
from gpufair.scoring.scorer import Scorer

_STARTS = 500  # Of a timed record with any start, tried for who can be reached.
# Simulated at each p: the fewest and the most. With 1,000, a 5% tail is known to 0.7%.
_CAMPAIGNS = 200, 1000
_MOST_ARCS = 1e8  # That the campaigns at one p may pass between them.
_LEAST_P, _STRIDE = 1e-9, 4  # p is sought upwards by this factor, since small cascades are cheap to simulate.
_PRECISION = 1.003  # The ratio to which each p is narrowed down.
NOBODY_TO_TELL = "The seeds can tell nobody else, so the campaign says nothing about p."


def campaign_count(network: Network) -> int:
    return int(np.clip(_MOST_ARCS / network.num_tries, *_CAMPAIGNS))


def fit_count(
    problem: Problem, told: np.ndarray, reached: Real | np.ndarray, seed: int, hardware: Hardware
) -> Fit:
    """`reached` is a count, or the nodes."""
    network, campaigns = problem.network, _Campaigns.of(problem, told, seed, hardware)
    within_reach = campaigns.within_reach(told)
    if within_reach.sum() == len(told):
        raise InputError(NOBODY_TO_TELL)
    seen, beyond_seeds, notes = _seen(network, told, reached, within_reach, problem.people)

    @cache
    def tail(p: float) -> float:
        """The chance of a greater count than was seen, with half of the chance of an equal one."""
        of_seeds, of_others = campaigns.reach(p).T
        counts = of_others if beyond_seeds else of_seeds + of_others
        return float((counts > seen).mean() + (counts == seen).mean() / 2)

    low, p, high = (
        _crossing(tail, level, campaigns.most_p)
        for level in ((1 - CONFIDENCE) / 2, 0.5, (1 + CONFIDENCE) / 2)
    )
    if not high and problem.people.attendance is None:
        raise InputError(
            f"Even at p = 0 this model reaches more than the {seen:,} who were, so it does not fit."
        )
    if not high:
        raise InputError(
            f"With an attendance of {problem.people.attendance:g}, about {campaigns.attending.mean():,.0f} of the "
            f"seeds would have had the message even if nobody passed it on, but the count is only {seen:,}. "
            "Lower --attendance, or check that the count includes the seeds."
        )
    if not low:
        notes.append(
            "Nobody beyond the seeds is known to have been reached, so the interval is open below: p may "
            "be as small as 0."
        )
    if low == campaigns.most_p:
        notes.append(
            f"More were reached than this model would reach even at its greatest p, {low:.3g}. It does not fit the "
            "campaign: the message may have gone by other ways, or more seeds may have taken part."
        )
    elif high == campaigns.most_p:
        notes.append(
            f"About as many were reached as at the greatest p, so the interval is open above: "
            f"p may be as large as {high:.3g}."
        )
    return Fit(p, low, high, notes=tuple(notes), most_p=campaigns.most_p)


def _seen(
    network: Network, told: np.ndarray, reached: Any, within_reach: np.ndarray, people: People
) -> tuple[int, bool, list[str]]:
    """The count to explain, whether it leaves out the seeds, and what was set aside."""
    sure, cure = people.attendance in (None, 1), "If the message went further than --hops allows, raise that."
    if isinstance(reached, Real):
        count, most = whole_number("reached", reached, 0), int(within_reach.sum())
        if count > network.num_nodes:
            raise InputError(
                f"{count:,} cannot have been reached: the network has {network.num_nodes:,} nodes."
            )
        if sure and 0 < count < len(told):
            raise InputError(
                f"The count of those reached, {count:,}, must include the {counted(len(told), 'seed')}. "
                "If some seeds did not take part, give --attendance."
            )
        notes = [f"No p could reach more than {most:,}, so the other {count - most:,} were left out. {cure}"]
        return min(count, most), count == 0, notes * (count > most)
    strays, heard = int((~within_reach[reached]).sum()), reached[within_reach[reached]]
    notes = [f"Left out {strays:,} of those reached, whom no p could reach from these seeds. {cure}"] * bool(
        strays
    )
    # A list may have all the seeds, those who took part, or none. Without them it means the same in each case.
    return len(np.setdiff1d(heard, told)), True, notes


def _crossing(tail: Callable[[float], float], level: float, most: float) -> float:
    """The p at which `tail`, which rises, passes `level`: 0 if it starts there, and `most` if it never does."""
    if tail(0) >= level:
        return 0.0
    low = high = _LEAST_P
    while tail(high) <= level:
        if high == most:
            return most
        low, high = high, min(high * _STRIDE, most)
    while high > low * _PRECISION:
        middle = math.sqrt(low * high)
        low, high = (middle, high) if tail(middle) <= level else (low, middle)
    return math.sqrt(low * high)


@dataclass(frozen=True)
class _Campaigns:
    """The same simulated campaigns, at any p.

    Attributes:
        seeds: `[campaigns, 1, k]`, in which one who takes part stands in for each who does not.
        attending: `[campaigns]`, how many take part.
        most_p: the greatest p that the model allows.
    """

    part: Part
    seeds: torch.Tensor
    attending: np.ndarray
    keys: np.ndarray
    most_p: float

    @classmethod
    def of(cls, problem: Problem, told: np.ndarray, seed: int, hardware: Hardware) -> "_Campaigns":
        network = problem.network
        is_other = np.ones(network.num_nodes, np.int32)
        is_other[told] = 0
        if not is_other.any():
            raise InputError(NOBODY_TO_TELL)
        regrouped = replace(network, grouping=Partition(is_other, ("seeds", "others")))
        # Each campaign has its own seeds here, so the scorer's problem has no attendance.
        plain = replace(problem, network=regrouped, people=People()).at(0.0)
        (part,) = Scorer.of(plain, 1, hardware).parts
        count = campaign_count(network)
        comes = np.random.default_rng(seed).random((count, len(told))) < (problem.people.attendance or 1)
        seeds = np.where(comes, told, told[comes.argmax(1), None])[:, None]
        return cls(
            part,
            on_device(seeds, part.backend.device),
            comes.sum(1),
            derive(root_key(seed, "fit"), np.arange(count)),
            part.process.most_p,
        )

    def within_reach(self, told: np.ndarray) -> np.ndarray:
        """`[nodes]` of bool: who is reached if every tie passes the message on."""
        network = self.part.problem.network
        # Such a message need not keep to the seen ties.
        if not self.part.process.has_live_arcs or network.is_partial:
            return np.ones(network.num_nodes, bool)
        starts = 1 if network.contacts is None else min(len(network.contacts.windows), _STARTS)
        certain = self.part.with_process(self.part.process.as_cascade().at(1.0))
        return np.asarray(certain.chances(told[None], self.keys[:1], starts)[0] > 0)

    def reach(self, p: float) -> np.ndarray:
        """`[campaigns, 2]`, how many of the seeds have the message in the end, and how many others."""
        part = self.part.with_process(self.part.process.at(p))
        counts = part.sums(self.seeds, self.keys, range(1))[:, 0].cpu().numpy()
        return np.where(self.attending[:, None] > 0, counts, 0)
