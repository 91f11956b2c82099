"""Whole networks that agree with a partial survey. Each sample of a cascade runs on one of them."""

from dataclasses import replace
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from gpufair.errors import InputError
from gpufair.kernels.cpu.threads import in_parallel
from gpufair.kernels.draws import root
from gpufair.network.arcs import Arcs
from gpufair.network.network import Network
from gpufair.network.survey import Respondents
from gpufair.surveys.degrees import Forecast
from gpufair.surveys.louvain import communities
from gpufair.surveys.wiring import Bins, Growing, share_closed, wire

_GUESSES = 2, 8  # The fewest and the most.
_MOST_ARCS = 30_000_000  # In all of them, unless the fewest have more.
_LARGE_PIECE = 40  # Pieces of so many people that no seen tie joins are taken to be apart, as villages are.
_SAMPLED_TIES = 20_000
# With so few arcs from the others to those asked, against the other way, they were not collected.
_ONE_SIDED = 0.05
_made: WeakKeyDictionary[Respondents, list[Arcs]] = WeakKeyDictionary()


def guesses_of(network: Network) -> list[Network]:
    """None, unless it is partial. They depend on no seed, so every command sees the same."""
    survey = network.survey
    if survey is None or not network.is_partial:
        return []
    if not survey.asked.any():
        raise InputError("Nobody has been asked yet, so no tie is known. `gpufair ask` draws a first wave.")
    if survey not in _made:
        guesser = Guesser(network.arcs, survey)
        _made[survey] = in_parallel(guesser.guess, guesser.count)
    return [replace(network, arcs=arcs, grouping=network.partition, survey=None) for arcs in _made[survey]]


class Guesser:
    """A tie is mutual, or only outward, or only inward. Each kind is forecast from the seen ties of that kind.

    Where arcs were seen only out of those who were asked, or only into them, all that the others would have given are
    unknown, whomever they name.
    """

    def __init__(self, arcs: Arcs, survey: Respondents) -> None:
        self.arcs, self.asked, self.sites, self.nodes = arcs, survey.asked, survey.sites, arcs.num_nodes
        self.ends = np.stack([arcs.sources(), arcs.targets])
        from_asked, to_asked = self.asked[self.ends]
        leaving, entering = (from_asked & ~to_asked).sum(), (to_asked & ~from_asked).sum()
        self.is_one_sided = min(leaving, entering) < _ONE_SIDED * max(leaving, entering)
        self.is_turned = bool(self.is_one_sided and entering > leaving)
        self.ends = self.ends[::-1] if self.is_turned else self.ends
        self.is_mutual = np.ones(len(arcs.targets), bool)
        if arcs.directed:
            self.is_mutual = np.isin(self._keys(self.ends), self._keys(self.ends[::-1]))
        self.seen = arcs.symmetric()
        self.seen.sort_indices()
        self.forecasts = self._forecasts(np.flatnonzero(self.asked), self.sites)
        size = len(arcs.targets) + sum(one.expected[~self.asked].sum() for one in self.forecasts)
        self.count = int(np.clip(_MOST_ARCS / max(size, 1), *_GUESSES))

    def _keys(self, ends: np.ndarray) -> np.ndarray:
        return np.asarray(ends[0].astype(np.int64) << 32 | ends[1])

    def _counts(self, arcs: np.ndarray, end: int, other_is_asked: bool) -> np.ndarray:
        """`[nodes]`, how many of the marked `arcs` each is this `end` of, with someone asked or not at the other."""
        chosen = arcs & (self.asked[self.ends[1 - end]] == other_is_asked)
        return np.bincount(self.ends[end][chosen], minlength=self.nodes)

    def _forecasts(self, donors: np.ndarray, homes: np.ndarray) -> list[Forecast]:
        """Of each one's unknown ties: mutual, outward and inward."""
        if self.is_one_sided:
            every = np.ones_like(self.is_mutual)
            named, gives = self._counts(every, 1, True), np.bincount(self.ends[0], minlength=self.nodes)
            return [Forecast.of(named, gives, self.asked, donors, homes)]
        kinds = [(self.is_mutual, 0), (~self.is_mutual, 0), (~self.is_mutual, 1)][
            : 3 if self.arcs.directed else 1
        ]
        counts = [[self._counts(*kind, is_asked) for is_asked in (True, False)] for kind in kinds]
        return [Forecast.of(named, hidden, self.asked, donors, homes) for named, hidden in counts]

    def quantiles(self, number: int) -> np.ndarray:
        """`[nodes]`. Over the guesses, each person has each stretch of luck once, so none stands out by chance."""
        random = np.random.default_rng(root(0, "luck"))
        return np.asarray(
            ((random.integers(self.count, size=self.nodes) + number) % self.count + random.random(self.nodes))
            / self.count
        )

    @cached_property
    def _closing(self) -> float:
        """The part of the ties from those asked to the others that a third person who was asked is seen to close."""
        ties = self.ends[:, self.asked[self.ends[0]] & ~self.asked[self.ends[1]]]
        some = np.ascontiguousarray(ties[:, :: ties.shape[1] // _SAMPLED_TIES + 1].T)
        return float(share_closed(self.seen.indptr.astype(np.int64), self.seen.indices, some))

    def _homes(self, random: np.random.Generator) -> np.ndarray:
        """`[nodes]`, communities. One that is small and cut off joins that of a random person of its site."""
        found = communities(self.seen, random)
        sources = np.repeat(found, np.diff(self.seen.indptr))
        is_kept, site = np.bincount(found) >= _LARGE_PIECE, np.zeros(found.max() + 1, np.int64)
        is_kept[sources[sources != found[self.seen.indices]]] = True
        site[found] = self.sites
        hosts = Bins.of(found[is_kept[found]], self.sites[is_kept[found]], self.sites.max() + 1)
        first, end = hosts.starts[site], hosts.starts[site + 1]
        drawn = np.append(hosts.items, 0)[first + (random.random(len(site)) * (end - first)).astype(np.int64)]
        joined = np.where(end > first, drawn, len(site) + site)  # A site with no host is one community.
        return np.asarray(np.where(is_kept, np.arange(len(site)), joined)[found], np.int32)

    def _unknown(
        self, number: int, homes: np.ndarray, random: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """`[3, nodes]`, each one's ties of each kind that are to be placed; and `[2, arcs]` that need no placing."""
        donors, quantiles = np.flatnonzero(self.asked), self.quantiles(number)
        donors = random.choice(donors, len(donors))  # The line itself is uncertain.
        forecasts = self._forecasts(donors, homes)
        wanted, placed = np.zeros((3, self.nodes)), self.ends[:, :0]
        wanted[: len(forecasts)] = [one.drawn(quantiles) * ~self.asked for one in forecasts]
        if self.is_one_sided:
            among_asked = self.asked[self.ends].all(0)
            returned = random.random(len(among_asked)) < self.is_mutual[among_asked].sum() / max(
                among_asked.sum(), 1
            )
            placed = self.ends[::-1, returned & ~self.is_mutual & ~self.asked[self.ends[1]]]
            outward = (wanted[0] - np.bincount(placed[0], minlength=self.nodes)).clip(0)
            liked = forecasts[0].named + forecasts[0].named.mean() / 2 + 1e-9
            wanted = np.stack([0 * outward, outward, liked * outward.sum() / liked.sum()])
        return wanted, placed

    def _wired(self, wanted: np.ndarray, homes: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """`[2, ties]`, with about so many for each of `[nodes]`."""
        degrees = np.diff(self.seen.indptr)
        others = np.bincount(self.sites)[self.sites] - 1
        room = np.minimum(wanted + random.random(self.nodes), others).astype(np.int64)
        offsets = np.append(0, (degrees + room).cumsum())
        graph = Growing(offsets, offsets[:-1] + degrees, np.empty(offsets[-1], np.int32))
        shifts = np.repeat(offsets[:-1] - self.seen.indptr[:-1], degrees)
        graph.contacts[shifts + np.arange(self.seen.nnz)] = self.seen.indices
        stubs, count = np.repeat(np.arange(self.nodes, dtype=np.int32), room), homes.max() + 1
        free = Bins.of(stubs, homes[stubs], count)
        mixing = Bins.of(homes[self.seen.indices], np.repeat(homes, degrees), count)
        key = int(random.integers(2**62))
        stubs = random.permutation(stubs)
        return np.asarray(wire(graph, self.asked, stubs, homes, free, mixing, self._closing, key).T)

    def guess(self, number: int) -> Arcs:
        random = np.random.default_rng([root(0, "guess"), number])
        homes = self._homes(random)
        wanted, placed = self._unknown(number, homes, random)
        ties = self._wired(wanted.sum(0), homes, random)
        goes = comes = np.ones(ties.shape[1], bool)
        if self.arcs.directed:
            (mutual, outward, inward), (one, other) = wanted + 1e-9 * ~self.asked, ties
            odds = np.cumsum(
                [outward[one] * inward[other], mutual[one] * mutual[other], inward[one] * outward[other]], 0
            )
            drawn = random.random(len(one)) * odds[2]
            goes, comes = drawn < odds[1], drawn >= odds[0]
        ends = np.hstack([self.ends, placed, ties[:, goes], ties[::-1, comes]])
        keys, chances = self._keys(ends[::-1] if self.is_turned else ends), self.arcs.probabilities
        if chances is None:
            keys.sort()
        else:  # A guessed tie is as strong as some seen one.
            own = random.choice(chances, placed.shape[1]), random.choice(chances, ties.shape[1])
            order = np.argsort(keys)
            keys, chances = keys[order], np.concatenate([chances, own[0], own[1][goes], own[1][comes]])[order]
        offsets = np.searchsorted(keys, np.arange(self.nodes + 1) << 32)
        return Arcs(offsets, keys.astype(np.int32), chances, self.arcs.directed)
