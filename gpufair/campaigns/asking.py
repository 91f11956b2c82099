"""`gpufair.ask` chooses whom to interview in the next wave of a survey."""

from collections.abc import Hashable, Iterable

import numpy as np

from gpufair.diffusion.guessing.guessing import Guesser
from gpufair.errors import InputError, warn, whole_number
from gpufair.network.network import Network, check_network
from gpufair.network.survey import Respondents
from gpufair.problem.people import indices, node_list
from gpufair.problem.ranking import highest
from gpufair.problem.sampling import Sampling

# This part of a later wave is shared out by the square roots of the groups' sizes, so that small groups get more.
_SHARE_BY_GROUP = 0.4
_FEWEST_ANSWERS = 3  # A group or a site with fewer answers than this is asked first.
# The likely seeds are the best connected hundredth of the people, and at least five.
_LIKELY_SEED_SHARE = 0.01
_FEWEST_LIKELY_SEEDS = 5
_FEW_LEFT = 0.1  # Once no greater part of the likely seeds is unasked, more interviews gain little.


def ask(
    network: Network, n: int, *, seed: int = 0, exclude: Iterable[Hashable] | None = None
) -> list[Hashable]:
    """The labels of up to `n` people to interview next, the most urgent first.

    With no answers yet, they are drawn at random from all groups and sites. Later they are those who seem best
    connected, overall and within each group. It warns when more interviews would gain little.

    Args:
        exclude: those who refused. They are never listed, and their ties are still guessed.
    """
    nodes, notes = next_wave(network, n, seed, exclude)
    for note in notes:
        warn(note)
    return [network.labels[node] for node in nodes]


def next_wave(
    network: Network, n: int, seed: int, exclude: Iterable[Hashable] | None
) -> tuple[list[int], list[str]]:
    """Do the work of `ask`, and return the people as node indices, with the warnings instead of issuing them."""
    check_network(network)
    n = whole_number("n", n, 1)
    random = np.random.default_rng(Sampling(seed).seed)
    survey = network.survey
    if survey is None and network.num_edges:
        raise InputError("ask must know who has answered so far. Say so with --asked.")
    survey = survey or Respondents(np.zeros(network.num_nodes, bool), np.zeros(network.num_nodes, np.int64))
    may_ask = ~survey.asked
    may_ask[indices(network, "exclude", node_list("exclude", exclude))] = False
    left = np.count_nonzero(may_ask)
    refused = np.count_nonzero(~survey.asked) - left
    besides = f", apart from the {refused:,} excluded" if refused else ""
    if not left:
        return [], [f"Everyone has been asked{besides}."]
    notes = [f"Only {left:,} have not been asked{besides}."] if left < n else []
    groups = [nodes for one in network.partition.by_attribute() for nodes in _split(one.nodes, one.codes)]
    sites = _split(np.arange(network.num_nodes), survey.sites)
    if survey.asked.any():
        guesser = Guesser(network.arcs, survey)
        order = _later_wave(guesser, may_ask, groups, n, random)
        notes += _note_if_little_to_gain(guesser, may_ask)
    else:
        order = _first_wave(network, survey, may_ask, n, random)
    order = _unheard_strata_first(groups + sites, survey.asked, order)
    return order[:n].tolist(), notes


def _split(nodes: np.ndarray, codes: np.ndarray) -> list[np.ndarray]:
    """Divide the `nodes` into strata, such as groups or sites, by their `codes`."""
    return np.split(nodes[np.argsort(codes, kind="stable")], np.bincount(codes).cumsum()[:-1])


def _ranks(order: np.ndarray, nodes: int) -> np.ndarray:
    """`[nodes]`, each node's position in `order`. Those who are not in it rank last."""
    ranks = np.full(nodes, nodes)
    ranks[order] = np.arange(len(order))
    return ranks


def _unheard_strata_first(strata: list[np.ndarray], asked: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Move people of `order` to its head, so that each stratum gets one answer, then a second, and then a third."""
    ranks = _ranks(order, len(asked))
    answered = asked.copy()
    first = []
    for wanted in range(1, _FEWEST_ANSWERS + 1):
        for nodes in strata:
            if answered[nodes].sum() < wanted and (rank := ranks[nodes].min(initial=len(order))) < len(order):
                node = order[rank]
                first.append(node)
                answered[node] = True
                ranks[node] = len(order)
    return np.append(np.array(first, np.int64), order[~answered[order]])


def _first_wave(
    network: Network, survey: Respondents, may_ask: np.ndarray, n: int, random: np.random.Generator
) -> np.ndarray:
    """Order all whom one `may_ask`, with a systematic sample of `n` at the head.

    The sample is evenly spaced along the roster, once that is sorted by site and group and is otherwise shuffled.
    """
    roster = np.lexsort((random.random(network.num_nodes), network.cells, survey.sites))
    roster = roster[may_ask[roster]]
    n = min(n, len(roster))
    drawn = ((np.arange(n) + random.random()) * len(roster) / n).astype(np.int64)
    return np.append(random.permutation(roster[drawn]), random.permutation(np.delete(roster, drawn)))


def _later_wave(
    guesser: Guesser, may_ask: np.ndarray, groups: list[np.ndarray], n: int, random: np.random.Generator
) -> np.ndarray:
    """Order all whom one `may_ask` by expected degree. The first `n` keep places for the best of each group."""
    unasked = np.flatnonzero(may_ask)
    degrees = guesser.seen_degrees + sum(forecast.expected for forecast in guesser.forecasts)
    # Of two who were named as often, the one whose namers have more contacts is likelier to matter.
    second_degrees = guesser.seen @ guesser.seen_degrees.astype(float)
    keys = random.random(len(unasked)), -second_degrees[unasked], -degrees[unasked].round(6)
    order = unasked[np.lexsort(keys)]
    ranks = _ranks(order, guesser.nodes)
    roots = np.sqrt(list(map(len, groups)))
    counts = (_SHARE_BY_GROUP * n * roots / roots.sum()).round().astype(int)
    is_due = np.zeros(guesser.nodes, bool)
    for nodes, count in zip(groups, counts, strict=True):
        is_due[nodes[np.argsort(ranks[nodes])[:count]]] = True
    chosen = order[np.argsort(~is_due[order], kind="stable")]
    return np.append(order[np.sort(ranks[chosen[:n]])], chosen[n:])


def _note_if_little_to_gain(guesser: Guesser, may_ask: np.ndarray) -> list[str]:
    """One warning if, on average over the guesses, hardly any likely seed is left to ask; else none."""
    size = max(round(_LIKELY_SEED_SHARE * guesser.nodes), _FEWEST_LIKELY_SEEDS)
    is_unasked = ~guesser.asked
    shares = []
    for number in range(guesser.count):
        hidden = sum(forecast.draw(guesser.quantiles(number)) for forecast in guesser.forecasts)
        degrees = guesser.seen_degrees + hidden * is_unasked
        shares.append(may_ask[highest(degrees, size)].mean())
    left = np.mean(shares)
    if left > _FEW_LEFT:
        return []
    or_excluded = " or are excluded" if (is_unasked & ~may_ask).any() else ""
    return [
        f"More interviews would do little for the choice of a small team: of the {size:,} best connected people, "
        f"about {1 - left:.0%} have been asked{or_excluded}. They would still narrow the forecast."
    ]
