"""`gpufair.ask`: whom to interview next."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from gpufair.errors import InputError, warn, whole_number
from gpufair.network.network import Network
from gpufair.network.survey import Respondents
from gpufair.surveys.guessing import Guesser

# This part of a later wave is shared out by the roots of the groups' sizes, so that small ones get more.
_BY_GROUP = 0.4
_FEWEST_ANSWERS = 3  # A group or a site that has fewer comes first.
# The best connected hundredth of the roster, or five people, stand for a team.
_LIKELY_TEAM, _SMALLEST_TEAM = 0.01, 5
_FEW_LEFT = 0.1  # Of those.


class InterviewWave(NamedTuple):
    people: list[Hashable]
    notes: list[str]


def ask(network: Network, n: int, *, seed: int = 0) -> list[Hashable]:
    """The labels of up to `n` people to interview next, the most urgent first.

    With no answers yet, they are drawn at random from all groups and sites. Later they are those who seem best
    connected, overall and within each group. It warns when more interviews would gain little.
    """
    wave = next_wave(network, n, seed)
    for note in wave.notes:
        warn(note)
    return wave.people


def next_wave(network: Network, n: int, seed: int) -> InterviewWave:
    if not isinstance(network, Network):
        raise InputError(f"Expected a Network, not a {type(network).__name__}. Make one with gpufair.load.")
    n, random = whole_number("n", n, 1), np.random.default_rng(whole_number("seed", seed, 0, 2**64 - 1))
    survey = network.survey
    if survey is None and network.num_edges:
        raise InputError("ask must know who has answered so far. Say so with --asked.")
    survey = survey or Respondents(np.zeros(network.num_nodes, bool), np.zeros(network.num_nodes, np.int64))
    left, notes = np.flatnonzero(~survey.asked), []
    if len(left) < n:
        notes.append(f"Only {len(left):,} have not been asked." if len(left) else "Everyone has been asked.")
    if not survey.asked.any():
        order = _first_wave(network, survey, n, random)
    elif len(left):
        guesser = Guesser(network.arcs, survey)
        order = _later_wave(network, survey, guesser, n, random)
        notes += _gains_little(survey, guesser)
    else:
        order = left
    return InterviewWave([network.labels[node] for node in order[:n].tolist()], notes)


def _circles(network: Network, survey: Respondents) -> list[np.ndarray]:
    """The nodes of each group, and then of each site."""
    found = []
    for one in network.partition.by_attribute():
        found += np.split(
            one.nodes[np.argsort(one.codes, kind="stable")], np.bincount(one.codes).cumsum()[:-1]
        )
    return found + np.split(np.argsort(survey.sites, kind="stable"), np.bincount(survey.sites).cumsum()[:-1])


def _unseen_first(network: Network, survey: Respondents, order: np.ndarray) -> np.ndarray:
    """`order`, but that each group and site first gets one answer, and then a second and a third."""
    places, answered, first = np.full(network.num_nodes, -1), survey.asked.copy(), []
    places[order] = np.arange(len(order))
    circles = _circles(network, survey)
    for wanted in range(1, _FEWEST_ANSWERS + 1):
        for nodes in circles:
            if answered[nodes].sum() < wanted and len(left := nodes[~answered[nodes]]):
                first.append(left[places[left].argmin()])
                answered[first[-1]] = True
    return np.append(np.array(first, np.int64), order[~answered[order]])


def _first_wave(network: Network, survey: Respondents, n: int, random: np.random.Generator) -> np.ndarray:
    """Evenly spaced along the roster, once that is sorted by site and group and is otherwise shuffled."""
    nodes = network.num_nodes
    roster = np.lexsort((random.random(nodes), network.cells, survey.sites))
    is_drawn = np.zeros(nodes, bool)
    is_drawn[((np.arange(min(n, nodes)) + random.random()) * nodes / min(n, nodes)).astype(np.int64)] = True
    order = np.concatenate([random.permutation(roster[is_drawn]), random.permutation(roster[~is_drawn])])
    return _unseen_first(network, survey, order)


def _later_wave(
    network: Network, survey: Respondents, guesser: Guesser, n: int, random: np.random.Generator
) -> np.ndarray:
    left, seen = np.flatnonzero(~survey.asked), guesser.seen
    degrees = np.diff(seen.indptr) + sum(one.expected for one in guesser.forecasts)
    # Of two who were named as often, the one whose namers have more contacts is likelier to matter.
    onward = seen @ np.diff(seen.indptr).astype(float)
    order = left[np.lexsort((random.random(len(left)), -onward[left], -degrees[left].round(6)))]
    places = np.full(network.num_nodes, network.num_nodes)
    places[order] = np.arange(len(order))
    groups = _circles(network, survey)[: len(network.group_labels)]
    shares = np.sqrt(list(map(len, groups)))
    is_due = np.zeros(network.num_nodes, bool)
    for nodes, count in zip(groups, (_BY_GROUP * n * shares / shares.sum()).round().astype(int), strict=True):
        is_due[nodes[np.argsort(places[nodes])[:count]]] = True
    chosen = np.append(order[is_due[order]], order[~is_due[order]])
    return _unseen_first(network, survey, np.append(order[np.sort(places[chosen[:n]])], chosen[n:]))


def _gains_little(survey: Respondents, guesser: Guesser) -> list[str]:
    size, unasked = max(round(_LIKELY_TEAM * len(survey.asked)), _SMALLEST_TEAM), []
    for number in range(guesser.count):
        hidden = sum(one.drawn(guesser.quantiles(number)) for one in guesser.forecasts)
        degrees = np.diff(guesser.seen.indptr) + hidden * ~survey.asked
        unasked.append((~survey.asked[np.argsort(-degrees, kind="stable")[:size]]).mean())
    if np.mean(unasked) > _FEW_LEFT:
        return []
    return [
        f"More interviews would do little for the choice of a small team: of the {size:,} best connected people, "
        f"about {1 - np.mean(unasked):.0%} have been asked. They would still narrow the forecast."
    ]
