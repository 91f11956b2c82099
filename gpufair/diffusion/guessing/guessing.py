"""Completing a partial survey: guessing whole networks that agree with the ties that were seen.

Each simulated cascade runs on one of the guesses, so scores are averaged over what the survey leaves unknown.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from gpufair.diffusion.guessing import louvain
from gpufair.diffusion.guessing.counts import CountForecast, times_named
from gpufair.diffusion.guessing.degrees import DegreeForecast
from gpufair.diffusion.guessing.wiring import Bins, GrowingGraph, wire
from gpufair.diffusion.kernels.cpu.threads import in_parallel
from gpufair.diffusion.kernels.draws import root
from gpufair.diffusion.kernels.stopping import slices
from gpufair.errors import InputError
from gpufair.network.arcs import Arcs, arc_keys
from gpufair.network.network import Network
from gpufair.network.partition import joint_codes
from gpufair.network.survey import Respondents

_FEWEST_GUESSES = 2  # It takes two to show how much the guesses differ.
_MOST_GUESSES = 8  # Each takes a network's memory.
# Where even a respondent's ties are guessed, a team would fit the chance ties of a few guesses.
_MOST_WITH_COUNTS = 24
_MOST_ARCS = 30_000_000  # In all the guesses together, unless the fewest guesses have more.
_LARGE_COMPONENT = 40  # So many people with no seen tie to the rest are taken to be apart, as villages are.
_SAMPLED_TIES = 20_000  # Enough to estimate the share of ties that close a triangle.
_TIES_AT_ONCE = 500  # The contacts of their ends are copied, and hubs have many.
# If arcs between respondents and the others run one way less than this often, that direction was not collected.
_ONE_SIDED = 0.05
_guessed: WeakKeyDictionary[Respondents, list[Arcs]] = WeakKeyDictionary()


def guesses_of(network: Network) -> list[Network]:
    """The completed networks of a partial survey; an empty list for any other network.

    They depend on no random seed of the user's, so every command sees the same ones.
    """
    survey = network.survey
    if survey is None or not network.is_partial:
        return []
    if not survey.asked.any():
        raise InputError("Nobody has been asked yet, so no tie is known. `gpufair ask` draws a first wave.")
    if survey not in _guessed:
        guesser = Guesser(network.arcs, survey)
        _guessed[survey] = in_parallel(guesser.guess, guesser.count)
    return [replace(network, arcs=arcs, grouping=network.partition, survey=None) for arcs in _guessed[survey]]


class Guesser:
    """Guesses the unseen ties of one survey: it finds communities, forecasts degrees, and wires the new ties.

    A tie is of one of three kinds: mutual, only outward or only inward. Each kind is forecast from the seen ties of
    that kind. A survey is *one-sided* if arcs were seen only out of the respondents, or only into them. Then all that
    the others would have named is unknown, even where they would have named a respondent.

    Where lists were cut short and counts were given, the respondents lack ties too. With directions, such a survey is
    taken to be one-sided, and a count to be of the people whom one would name.

    Attributes:
        is_known: `[nodes]`, whether each person's own list is taken to be whole.
        named: `[nodes]`, how many respondents named each person.
        ends: `[2, arcs]`, the seen arcs. In a one-sided survey they lead out of the respondents.
        is_reversed: whether the arcs had to be reversed for that.
        is_mutual: `[arcs]`, whether the opposite arc was seen too.
        seen: `[nodes, nodes]`, the seen ties without direction; `seen_degrees` `[nodes]` counts them.
        count: how many guesses to make.
    """

    def __init__(self, arcs: Arcs, survey: Respondents) -> None:
        self.arcs = arcs
        self.survey = survey
        self.asked = survey.asked
        self.is_known = survey.asked & (not survey.is_counted)
        self.sites = survey.sites
        self.nodes = arcs.num_nodes
        ends = np.stack([arcs.sources(), arcs.targets])
        from_asked, to_asked = self.asked[ends]
        leaving = (from_asked & ~to_asked).sum()
        entering = (to_asked & ~from_asked).sum()
        self.is_one_sided = min(leaving, entering) < _ONE_SIDED * max(leaving, entering)
        self.is_reversed = self.is_one_sided and entering > leaving
        if arcs.directed and survey.is_counted:
            self.is_one_sided = True
            if self.asked.all():  # The lists are at the end that has no more arcs than the form had room for.
                self.is_reversed = self._tally(ends[1]).max() <= survey.room < self._tally(ends[0]).max()
        self.ends = ends[::-1] if self.is_reversed else ends
        self.is_mutual = np.ones(len(arcs.targets), bool)
        if arcs.directed:
            self.is_mutual = np.isin(arc_keys(*ends), arc_keys(*ends[::-1]))
        self.seen = arcs.symmetric()
        self.seen.sort_indices()
        self.seen_degrees = np.diff(self.seen.indptr)
        self.named = self._tally(self.ends[1, self.asked[self.ends[0]]])
        if survey.is_counted and not arcs.directed:
            self.named = times_named(self.seen, survey)
        self.forecasts = self._forecasts(np.flatnonzero(self.asked), self.sites)
        size = len(arcs.targets) + sum(forecast.expected[~self.is_known].sum() for forecast in self.forecasts)
        most = _MOST_WITH_COUNTS if survey.is_counted else _MOST_GUESSES
        self.count = int(np.clip(_MOST_ARCS / max(size, 1), _FEWEST_GUESSES, most))

    def _tally(self, nodes: np.ndarray) -> np.ndarray:
        """`[nodes]`, how often each node is listed."""
        return np.bincount(nodes, minlength=self.nodes)

    def _forecasts(
        self, donors: np.ndarray, communities: np.ndarray
    ) -> Sequence[DegreeForecast | CountForecast]:
        """Forecast the hidden ties that are mutual and, if ties have a direction, the outward and the inward ones.

        A one-sided survey has a single forecast: of how many people each person would name.
        """

        def forecast(named: np.ndarray, hidden: np.ndarray) -> DegreeForecast:
            return DegreeForecast.of(self._tally(named), self._tally(hidden), self.asked, donors, communities)

        sources, targets = self.ends
        if self.survey.is_counted:
            return [CountForecast.of(self.survey, self._tally(sources), self.named, donors, communities)]
        if self.is_one_sided:
            return [forecast(targets[self.asked[sources]], sources)]
        kinds = [self.ends[:, self.is_mutual]]
        if self.arcs.directed:
            one_way = self.ends[:, ~self.is_mutual]
            kinds += [one_way, one_way[::-1]]
        return [forecast(own[self.asked[other]], own[~self.asked[other]]) for own, other in kinds]

    def quantiles(self, number: int) -> np.ndarray:
        """`[nodes]`, the quantile of each person's degree in guess `number`.

        They are stratified: over the guesses, each person falls once in each stratum, so none stands out by chance.
        """
        random = np.random.default_rng(root(0, "luck"))
        strata = (random.integers(self.count, size=self.nodes) + number) % self.count
        return (strata + random.random(self.nodes)) / self.count

    @cached_property
    def _triadic_closure(self) -> float:
        """The share of the ties from respondents to the others whose two ends are seen to have a common contact."""
        ties = self.ends[:, self.asked[self.ends[0]] & ~self.asked[self.ends[1]]]
        one, other = ties[:, :: ties.shape[1] // _SAMPLED_TIES + 1]
        common = (self.seen[one[some]] * self.seen[other[some]] for some in slices(len(one), _TIES_AT_ONCE))
        return sum(np.count_nonzero(np.diff(contacts.indptr)) for contacts in common) / max(len(one), 1)

    def _communities(self, random: np.random.Generator) -> np.ndarray:
        """`[nodes]`, each one's community. One that is small and cut off joins that of a random person of its site."""
        found = louvain.communities(self.seen, random)
        sources = np.repeat(found, self.seen_degrees)
        is_kept = np.bincount(found) >= _LARGE_COMPONENT
        is_kept[sources[sources != found[self.seen.indices]]] = True
        count = len(is_kept)
        site = np.zeros(count, np.int64)
        site[found] = self.sites
        hosts = Bins.of(found[is_kept[found]], self.sites[is_kept[found]], self.sites.max() + 1)
        first = hosts.starts[site]
        choice = hosts.starts[site + 1] - first
        drawn = np.append(hosts.items, 0)[first + (random.random(count) * choice).astype(np.int64)]
        joined = np.where(choice, drawn, count + site)  # A site with no host becomes one community.
        return np.where(is_kept, np.arange(count), joined)[found].astype(np.int32)

    def _hidden_degrees(
        self, number: int, communities: np.ndarray, random: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Draw how many ties each person lacks.

        Returns:
            `[3, nodes]`, the mutual, outward and inward ties that are still to be wired; and `[2, arcs]`, guessed
            arcs that need no wiring, since they return a nomination in a one-sided survey.
        """
        donors = np.flatnonzero(self.asked)
        # The donors are resampled, since the regression itself is uncertain.
        forecasts = self._forecasts(random.choice(donors, len(donors)), communities)
        quantiles = self.quantiles(number)
        wanted = np.zeros((3, self.nodes))
        wanted[: len(forecasts)] = [forecast.draw(quantiles) * ~self.is_known for forecast in forecasts]
        if not self.is_one_sided:
            return wanted, self.ends[:, :0]
        among_asked = self.asked[self.ends].all(0)
        reciprocity = self.is_mutual[among_asked].sum() / max(among_asked.sum(), 1)
        is_returned = random.random(len(among_asked)) < reciprocity
        returned = self.ends[::-1, is_returned & ~self.is_mutual & ~self.asked[self.ends[1]]]
        outward = (wanted[0] - self._tally(returned[0])).clip(0)
        popularity = self.named + self.named.mean() / 2 + 1e-9
        return np.stack([0 * outward, outward, popularity * outward.sum() / popularity.sum()]), returned

    def _blocks(self, communities: np.ndarray) -> list[np.ndarray]:
        """Each person's block, `[nodes]`, in each round of wiring. New ties join blocks as often as seen ties do.

        Cut lists show too little of the communities to tell how far a group keeps to itself, so the groups divide them.
        Such blocks may be too small to hold a hub's ties. What is left over then goes anywhere in the site.
        """
        cells = self.survey.cells
        if cells is None or not self.survey.is_counted:
            return [communities]
        return [joint_codes([communities, cells]).astype(np.int32), self.sites.astype(np.int32)]

    def _wire(self, wanted: np.ndarray, communities: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """`[2, ties]`, new ties that give each node about its `wanted` `[nodes]` number."""
        degrees = self.seen_degrees
        others_in_site = np.bincount(self.sites)[self.sites] - 1
        room = np.minimum(wanted + random.random(self.nodes), others_in_site).astype(np.int64)
        offsets = np.append(0, (degrees + room).cumsum())
        graph = GrowingGraph(offsets, offsets[:-1] + degrees, np.empty(offsets[-1], np.int32))
        shifts = np.repeat(offsets[:-1] - self.seen.indptr[:-1], degrees)
        graph.contacts[shifts + np.arange(self.seen.nnz)] = self.seen.indices
        ties = []
        for blocks in self._blocks(communities):
            stubs = np.repeat(np.arange(self.nodes, dtype=np.int32), offsets[1:] - graph.ends)
            count = blocks.max() + 1
            free = Bins.of(stubs, blocks[stubs], count)
            mixing = Bins.of(blocks[self.seen.indices], np.repeat(blocks, degrees), count)
            key = int(random.integers(2**62))
            stubs = random.permutation(stubs)
            ties.append(wire(graph, self.is_known, stubs, blocks, free, mixing, self._triadic_closure, key))
        return np.vstack(ties).T

    def guess(self, number: int) -> Arcs:
        """The seen arcs, together with those of guess `number`."""
        random = np.random.default_rng([root(0, "guess"), number])
        communities = self._communities(random)
        wanted, returned = self._hidden_degrees(number, communities, random)
        ties = self._wire(wanted.sum(0), communities, random)
        one, other = ties
        forward = backward = np.ones(len(one), bool)
        if self.arcs.directed:  # A tie's kind is drawn by how many of each kind its two ends lack.
            mutual, outward, inward = wanted + 1e-9 * ~self.is_known
            odds = np.cumsum(
                [outward[one] * inward[other], mutual[one] * mutual[other], inward[one] * outward[other]], 0
            )
            drawn = random.random(len(one)) * odds[2]
            forward = drawn < odds[1]
            backward = drawn >= odds[0]
        ends = np.hstack([self.ends, returned, ties[:, forward], ties[::-1, backward]])
        keys = arc_keys(*(ends[::-1] if self.is_reversed else ends))
        chances = self.arcs.probabilities
        if chances is None:
            keys.sort()
        else:  # A guessed tie has the probability of a random seen one.
            of_returned = random.choice(chances, returned.shape[1])
            of_ties = random.choice(chances, len(one))
            order = np.argsort(keys)
            keys = keys[order]
            chances = np.concatenate([chances, of_returned, of_ties[forward], of_ties[backward]])[order]
        offsets = np.searchsorted(keys, np.arange(self.nodes + 1) << 32)
        return Arcs(offsets, keys.astype(np.int32), chances, self.arcs.directed)
