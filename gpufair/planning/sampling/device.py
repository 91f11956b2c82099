"""Draws RR sets on a device: reverse searches by a Triton kernel, and live-edge components in plain torch.

For a given key they are the RR sets that the CPU draws. They are copied to the host, which searches on them.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from gpufair.diffusion.kernels.backend import Backend
from gpufair.diffusion.kernels.cpu.reverse import ATTENDANCE, ATTENDING, STRIDES, THINNING, RRSetBatch
from gpufair.diffusion.kernels.cpu.reverse_search import NO_CAP, StaticReverseSearch
from gpufair.diffusion.kernels.cpu.threads import in_parallel
from gpufair.diffusion.kernels.devices import Budget, on_device, on_host
from gpufair.diffusion.kernels.draws import LOW_WORD, derive, draw, root_key
from gpufair.diffusion.kernels.stopping import slices
from gpufair.diffusion.kernels.torch.sparse import summed
from gpufair.diffusion.kernels.triton import launching, trust
from gpufair.planning.covering.scans import Block
from gpufair.planning.sampling.components import ComponentSource
from gpufair.planning.sampling.reverse import RRSetSource
from gpufair.planning.sampling.source import Batch, OverrunError, Source

BLOCK = 128  # The entries of the queue that one Triton program takes.
_DRAWING_SHARE = 0.5  # Of the memory budget. The rest is left for the RR sets, in case the device is the CPU.
_BYTES_FOR_A_MEMBER = 64  # While it is drawn: its entry in the queue, and the sorting of that.
_BYTES_FOR_AN_EDGE = 72  # While it is drawn: a live edge's ends, and their leaders.
_CHECKED_SEARCHES = 48  # So many must agree with the CPU's before the Triton kernel is trusted.
_SPARE_ROOM = 2  # The queue starts so many times as long as the searches should need.
# Weights are summed as integers, with so many steps to the total, so that the order cannot matter.
_WEIGHT_STEPS = 2.0**40


def drawn_on_device(source: Source, backend: Backend, memory: Budget) -> Source:
    """The twin of `source` that draws on the backend's device, or `source` itself if it has no trusted twin."""
    if isinstance(source, ComponentSource) and len(source.networks) == 1:
        return TensorComponentSource(source, backend.device, memory)
    if (
        type(source) is RRSetSource
        and isinstance(source.reverse_search, StaticReverseSearch)
        and backend.name == "triton"
    ):
        searches = TritonRRSetSource(
            source.problem, source.reverse_search, source.roots, source.work, backend.device, memory
        )
        if trust.trusted(
            (backend.device, "reverse search", *source.reverse_search.graph.form.values()), searches.agrees
        ):
            return searches
    return source


def keyed_draws(counter: Tensor, keys: Tensor, number: int) -> Tensor:
    """The random numbers of the CPU kernels' `keyed_draw`, for int64 tensors that broadcast."""
    return draw(counter, keys + number * STRIDES[0] & LOW_WORD, (keys >> 32) + number * STRIDES[1] & LOW_WORD)


def _starts(rr_sets: Tensor, count: int) -> Tensor:
    """`[count + 1]`, the starts of a compressed sparse matrix, from the ascending RR set of each entry."""
    return torch.searchsorted(rr_sets, torch.arange(count + 1, device=rr_sets.device), out_int32=True)


@dataclass(frozen=True, eq=False)
class TritonRRSetSource(RRSetSource):
    """Runs many reverse searches together in a Triton kernel, one hop at a time.

    Its marks and its queue take a part of the `memory`, and only while it draws.
    """

    reverse_search: StaticReverseSearch
    device: torch.device
    memory: Budget

    @property
    def place(self) -> str:  # type: ignore[override]
        return f"{self.device} triton"

    @cached_property
    def _graph(self) -> list[Tensor]:
        """The reversed network's arrays on the device. A spare entry keeps each from being empty."""
        return [
            on_device(np.append(array, 0).astype(np.uint32).view(np.int32), self.device)
            for array in self.reverse_search.graph[:3]
        ]

    @property
    def _words(self) -> int:
        return -(-self.problem.network.num_nodes // 32)

    def _marks(self, searches: int) -> Tensor:
        """Zeroed words with a bit for each node in each search, which says whether it has been visited."""
        return torch.zeros(searches * self._words, dtype=torch.int32, device=self.device)

    def entries(self, roots: np.ndarray, keys: np.ndarray, marks: Tensor, most: int = NO_CAP) -> Tensor:
        """Run the searches, and return `search << 32 | node` for each member of each, ascending.

        `marks` is all zeros, before and after. Past `most` entries it raises `OverrunError`.
        """
        from gpufair.diffusion.kernels.triton import reverse as gpu_kernels

        words = self._words
        first = on_device(np.arange(len(roots)) << 32 | roots, self.device)
        on_keys = on_device(keys.view(np.int64), self.device)
        form = self.reverse_search.graph.form | {"BLOCK": BLOCK}

        def word_of(entries: Tensor) -> Tensor:
            return (entries >> 32) * words + ((entries & LOW_WORD) >> 5)

        room = int(len(roots) * self.work * _SPARE_ROOM)
        end = 0
        while not 0 < end <= room:
            if end > most:
                raise OverrunError
            if end:  # The queue ran over, and so does not tell which marks are set.
                room = _SPARE_ROOM * end
                marks.zero_()
            queue = first.new_empty(room)
            head = 0
            end = len(roots)
            queue[:end] = first
            size = first.new_full((1,), end)
            marks[word_of(first)] = (1 << (first & 31)).int()
            for _ in range(self.reverse_search.hops):
                given = queue, size, marks, on_keys, *self._graph, head, end, room, words
                launching.launch(gpu_kernels.reverse_hop, -(-(end - head) // BLOCK), *given, **form)
                head = end
                end = int(size)  # Waits for the device.
                if head == end or end > room:
                    break
        found = queue[:end].sort().values
        marks.index_fill_(0, word_of(found), 0)
        if self.problem.attendance is None:
            return found
        node = found & LOW_WORD
        attendance = self._graph[0][4 * node + ATTENDANCE].long() & LOW_WORD
        return found[keyed_draws(node, on_keys[found >> 32], ATTENDING) < attendance]

    def agrees(self) -> bool:
        """Whether some searches on this network give the very RR sets that the CPU's do."""
        roots, keys = self.roots.draw(root_key(0, "trust"), _CHECKED_SEARCHES)
        starts, members, _ = self.reverse_search(roots, keys, self.problem.network.num_nodes)
        wanted = np.sort(np.repeat(np.arange(len(roots)), np.diff(starts)) << 32 | members)
        return np.array_equal(self.entries(roots, keys, self._marks(len(roots))).cpu().numpy(), wanted)

    def draw(self, key: np.ndarray, samples: int) -> Batch:
        return self.draw_all(key, samples)[0]

    def draw_all(self, keys: np.ndarray, samples: int) -> list[Batch]:
        """Draw all the batches together, in as few turns as the memory allows. Each turn is copied to the host."""
        network = self.problem.network
        roots, own = map(
            np.concatenate, zip(*(self.roots.draw(key, samples) for key in keys[:, None]), strict=True)
        )
        for_a_search = 4 * self._words + _BYTES_FOR_A_MEMBER * self.work
        at_once = int(np.clip(_DRAWING_SHARE * self.memory.bytes / for_a_search, 1, len(roots)))
        marks = self._marks(at_once)
        most = self.most_entries(at_once)
        turns = [
            on_host(self.entries(roots[some], own[some], marks, most)) + (some.start << 32)
            for some in slices(len(roots), at_once)
        ]
        found = np.concatenate(turns)
        starts = np.searchsorted(found, np.arange(len(roots) + 1) << 32)
        members = found.astype(np.int32)
        cells = network.cells[roots]

        def pack(at: int) -> Batch:
            own = starts[at * samples : (at + 1) * samples + 1]
            searched = RRSetBatch(own - own[0], members[own[0] : own[-1]], np.zeros(samples, bool))
            return self._batch(searched, cells[at * samples : (at + 1) * samples])

        return in_parallel(pack, len(keys))


class TensorComponentSource(ComponentSource):
    """Draws the live-edge components of the `host` source, which has one network, in torch on a device."""

    def __init__(self, host: ComponentSource, device: torch.device, memory: Budget) -> None:
        super().__init__(host.problem, host.networks)
        self.memory = memory
        ends, widths, attendance, cells, weight = self.arrays
        self.place = f"{device} torch"
        self.device = device
        self._step = weight.sum() / _WEIGHT_STEPS
        arrays = ends[:, 0], ends[:, 1], widths, attendance, cells, np.rint(weight / self._step)
        self._one, self._other, self._widths, self._attendance, self._cells, self._weights = (
            on_device(a, device, np.int64) for a in arrays
        )

    def draw_all(self, keys: np.ndarray, samples: int) -> list[Batch]:
        return [self.draw(key, samples) for key in keys[:, None]]

    def _leaders(self, keys: Tensor) -> Tensor:
        """`[draws * nodes]`, the least member of each node's component in each draw."""
        for_a_draw = _BYTES_FOR_AN_EDGE * max(len(self._one), 1)
        parts = slices(len(keys), int(_DRAWING_SHARE * self.memory.bytes / for_a_draw))
        return torch.cat([self._hooked(keys[some]) + some.start * len(self._cells) for some in parts])

    def _hooked(self, keys: Tensor) -> Tensor:
        """The leaders for as many draws as fit the memory, by hooking and pointer jumping."""
        nodes = len(self._cells)
        edges = torch.arange(len(self._one), device=self.device)
        drawn, edge = (keyed_draws(edges, keys[:, None], THINNING) < self._widths).nonzero().T
        one = drawn * nodes + self._one[edge]
        other = drawn * nodes + self._other[edge]
        leaders = torch.arange(len(keys) * nodes, device=self.device)
        while len(one):
            leaders.scatter_reduce_(0, torch.maximum(one, other), torch.minimum(one, other), "amin")
            while not torch.equal(jumped := leaders[leaders], leaders):  # Waits for the device.
                leaders = jumped[jumped]
            one = leaders[one]
            other = leaders[other]
            apart = (one != other).nonzero()[:, 0]  # Waits for the device.
            one = one[apart]
            other = other[apart]
        return leaders

    def draw(self, key: np.ndarray, samples: int) -> Batch:
        keys = on_device(derive(key, np.arange(samples)).view(np.int64), self.device)
        nodes = len(self._cells)
        leaders = self._leaders(keys)
        everyone = torch.arange(nodes, device=self.device)
        node = everyone.repeat(samples)
        sizes = torch.zeros_like(leaders).index_add_(0, leaders, torch.ones_like(leaders))
        comes = torch.ones_like(leaders, dtype=torch.bool)
        if len(self._attendance):
            comes = (keyed_draws(everyone, keys[:, None], ATTENDING) < self._attendance).flatten()
        # An isolated node gets one RR set for all the draws, after the others.
        alone = sizes[leaders] == 1
        counts = ~alone | comes & (self._weights[node] > 0)
        names, rr_set = torch.where(alone, samples * nodes + node, leaders)[counts].unique(
            return_inverse=True
        )
        node = node[counts]
        comes = comes[counts]
        entries = (rr_set * nodes + node)[comes].unique()
        weighed_rr_set, cells, amounts = summed(
            rr_set, self._cells[node], self._weights[node], len(self.problem.cell_weights)
        )
        held = amounts > 0
        block = (
            _starts(entries // nodes, len(names)),
            (entries % nodes).int(),
            _starts(weighed_rr_set[held], len(names)),
            cells[held].int(),
            (amounts[held].double() * self._step).float(),
        )
        draws = on_host(_starts(names // nodes, samples))
        return Batch(Block(*map(on_host, block)), samples, samples * self.problem.cell_weights, draws)
