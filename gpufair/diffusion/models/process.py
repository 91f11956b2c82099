"""A model on a network. The rest of the package asks it what it can do, and never which model it is."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import torch

from gpufair.diffusion.guessing.guessing import guesses_of
from gpufair.diffusion.kernels.backend import Backend
from gpufair.diffusion.kernels.cpu.given import GivenArcsBackend, GivenArcsReverseSearch
from gpufair.diffusion.kernels.cpu.mixed import MixedReverseSearch
from gpufair.diffusion.kernels.cpu.reverse_search import (
    ReverseSearch,
    StaticReverseSearch,
    TimedReverseSearch,
)
from gpufair.diffusion.kernels.devices import Hardware, choose, default_budget, on_device
from gpufair.diffusion.kernels.draws import derive, root_key
from gpufair.diffusion.kernels.mixed import MixedBackend
from gpufair.diffusion.kernels.ranges import LiveRanges
from gpufair.diffusion.kernels.torch.given import GivenSpreadBackend
from gpufair.diffusion.kernels.triton.launching import check_version
from gpufair.diffusion.models.base import KernelModel, Model
from gpufair.diffusion.models.calls import Caller
from gpufair.diffusion.models.chances import checked_p, independent_arcs
from gpufair.diffusion.models.independent_cascade import IndependentCascade
from gpufair.diffusion.models.registry import has_live_arcs, name_of, recorded
from gpufair.errors import InputError, warn, whole_number
from gpufair.network.network import Network
from gpufair.values import settle


@dataclass(frozen=True)
class Diffusion:
    """How a message spreads, on any network. `Evaluator` explains the fields."""

    p: float | str | None = None
    model: Model = IndependentCascade()  # noqa: RUF009  (It is frozen.)
    hops: int | None = 2

    def __post_init__(self) -> None:
        if self.hops is not None:
            settle(self, hops=whole_number("hops", self.hops, 1))
        if self.p is not None:
            settle(self, p=checked_p(self.p))

    @property
    def has_kernels(self) -> bool:
        return isinstance(self.model, KernelModel)

    @property
    def passes_on_one_telling(self) -> bool:
        """Whether the model is built in, and one live arc is enough to pass the message on."""
        return self.has_kernels and has_live_arcs(self.model)

    @property
    def is_independent_cascade(self) -> bool:
        return isinstance(self.model, IndependentCascade)

    def why_no_closed_form(self, network: Network) -> str:
        """Say why reach on this network has no closed form, or return "" if it has one."""
        if network.contacts is not None:
            return "Timed contacts have no closed form"
        if network.is_partial:
            return "A partial survey has no closed form"
        if not self.passes_on_one_telling:
            return f"The model {name_of(self.model)} has no closed form"
        return "" if self.hops in (1, 2) else "The closed form holds only for one or two hops"

    def on(self, network: Network) -> "Process":
        """Apply the model to a network, and to its guesses if it is a partial survey."""
        model = self.model
        p = self.p
        if network.contacts is not None:
            self._check_timed()
        if p is None:
            p = checked_p(model.default_p) if network.probabilities is None else "column"
        if p != "column" and network.probabilities is not None:
            warn(
                f"p={p!r} overrides the probabilities that the network was loaded with. Leave p out to use them."
            )
        each = [independent_arcs(one, p) for one in (network, *guesses_of(network))]
        seen, *guesses = map(model.live_ranges, each) if isinstance(model, KernelModel) else each
        return Process(model, seen, self.hops, tuple(guesses))

    def _check_timed(self) -> None:
        """Raise `InputError` unless the model and p are defined on timed contacts."""
        if not isinstance(self.model, KernelModel):
            static = f"the model {name_of(self.model)}"
        elif not self.model.takes_contacts:
            static = self.model.title
        elif isinstance(self.p, str) and self.p != "column":
            static = self.p
        else:
            return
        raise InputError(
            f"Timed contacts do not take {static}, which is defined on a static network. "
            "Use Independent Cascade with a number for p or with --p-column, or leave out --time-column."
        )


@dataclass(frozen=True, eq=False)
class Process:
    """A diffusion model on one network, from which backends and reverse searches are made.

    Attributes:
        ranges: the arcs as the model's kernels read them. For a user's model, it only holds each arc's probability.
        hops: the hop limit, or None for no limit.
        guesses: with a partial survey, the guessed networks, on one of which each sample runs. `ranges` then has the
            ties that were seen.
    """

    model: Model
    ranges: LiveRanges
    hops: int | None
    guesses: tuple[LiveRanges, ...] = ()

    @property
    def networks(self) -> tuple[LiveRanges, ...]:
        """The networks that samples run on: the guesses, or else the one that is known."""
        return self.guesses or (self.ranges,)

    def on_only(self, ranges: LiveRanges) -> "Process":
        """The same model on one other network, with no guesses."""
        return Process(self.model, ranges, self.hops)

    def _with_each(self, change: Callable[[LiveRanges], LiveRanges]) -> "Process":
        return replace(self, ranges=change(self.ranges), guesses=tuple(map(change, self.guesses)))

    @property
    def settings(self) -> dict[str, object]:
        """The settings of the model, as a result records them."""
        return {"p": self.ranges.p, **recorded(self.model), "hops": self.hops}

    @property
    def has_kernels(self) -> bool:
        """Whether the model is built in, and so runs in the backends' own kernels."""
        return isinstance(self.model, KernelModel)

    @property
    def has_live_arcs(self) -> bool:
        """Whether a sample is a choice of live arcs. Reach is then a coverage function, which RR sets estimate."""
        return has_live_arcs(self.model)

    @property
    def runs_each_set(self) -> bool:
        """Whether seed sets share none of a sample's work, as in a user's own `spread`."""
        return not (self.has_kernels or self.has_live_arcs)

    @property
    def has_live_edge_components(self) -> bool:
        """Whether a cascade fills the seeds' connected components, in a draw in which each edge is tried once.

        That holds for Independent Cascade on a static, undirected network with symmetric chances and no hop limit.
        """
        ranges = self.ranges
        network = ranges.network
        both_ways = not network.directed and (not isinstance(ranges.p, str) or ranges.p == "column")
        return (
            self.has_kernels
            and self.has_live_arcs
            and both_ways
            and not (ranges.exclusive or self.hops or network.contacts)
        )

    @property
    def _built_in(self) -> KernelModel:
        """The model if it is built in. A user's model borrows the kernels and limits on p of Independent Cascade."""
        return self.model if isinstance(self.model, KernelModel) else IndependentCascade()

    @property
    def most_p(self) -> float:
        """The greatest p that all arcs can share under this model."""
        return min(map(self._built_in.most_p, self.networks))

    def scaled(self, factor: float) -> "Process":
        """The same process with each arc's chance multiplied by `factor`, as far as the model allows."""
        return self._with_each(lambda ranges: self._built_in.scaled(ranges, factor))

    def at(self, p: float) -> "Process":
        """The same process with one p for all arcs, which must be at most `most_p`."""
        return self._with_each(lambda ranges: replace(ranges, p=p, chances=np.array([p]), by_target=False))

    def as_cascade(self) -> "Process":
        """An Independent Cascade that spreads roughly as this process does. See `KernelModel.cascade_factor`."""
        factor = self._built_in.cascade_factor(self.networks[0])
        plain = self._with_each(
            lambda one: LiveRanges(one.network, False, one.p, one.chances * factor, one.by_target)
        )
        return replace(plain, model=IndependentCascade())

    def certain(self) -> "Process":
        """A process that surely reaches everyone whom this one might. A user's model is taken to follow the arcs."""
        return Process(self._built_in, self._built_in.certain(self.ranges), self.hops)

    def reverse_search(self, device: torch.device, attendance: np.ndarray | None) -> ReverseSearch:
        """Make what draws this process's RR sets. It must have live arcs.

        The searches run on the CPU, but a user's own `live` runs on `device`.
        """
        if self.guesses:
            return MixedReverseSearch(
                [self.on_only(guess).reverse_search(device, attendance) for guess in self.guesses]
            )
        network = self.ranges.network
        given = self.ranges, min(self.hops or network.num_nodes, network.num_nodes), attendance
        if self.has_kernels:
            return StaticReverseSearch(*given) if network.contacts is None else TimedReverseSearch(*given)
        drawing = self._backend_class("numba" if device.type == "cpu" else "torch")(self.ranges, device, 1)
        return GivenArcsReverseSearch(Caller(self.model, self.ranges, drawing).live_on_host, *given)

    def backend(self, hardware: Hardware, node_weights: np.ndarray | None = None) -> Backend:
        """Make the backend that scores seed sets under this process, on the hardware that the user chose."""
        device, name = choose(hardware)
        budget = hardware.memory_budget or default_budget(device)
        if self.guesses:
            share = Hardware(device, name, max(budget // len(self.guesses), 1))
            return MixedBackend([self.on_only(guess).backend(share, node_weights) for guess in self.guesses])
        backend = self._backend_class(name)(self.ranges, device, budget, node_weights)
        # A first call checks its kernels, so that its name is true from the start.
        if backend.name == "triton":
            no_sets = on_device(np.zeros((1, 0, 1), np.int64), device)
            backend.count(no_sets, np.zeros((1, 1), np.uint64), 1)
        if self.has_kernels:
            return backend
        caller = Caller(self.model, self.ranges, backend)
        # A first call shows a mistake at once. It has three sets and two samples, so that swapped axes show too.
        keys = derive(root_key(0, "trial"), np.arange(2))
        seeded = torch.eye(3, caller.graph.nodes, device=device)
        caller.spread(keys, seeded.bool(), self.hops)
        if name == "numba" and self.has_live_arcs:
            return GivenArcsBackend(caller.live_on_host, self.ranges, budget, node_weights)
        return GivenSpreadBackend(caller.spread, backend)

    def _backend_class(self, name: str) -> type[Backend]:
        """The model's kernels for a backend. torch takes Triton's place on timed contacts, and if it fails to load."""
        if name == "triton" and self.ranges.network.contacts is None:
            try:
                check_version()
                return self._built_in.backend_class(name, self.ranges)
            # A Triton that does not fit this torch or this driver can fail in any way.
            except Exception as error:
                warn(
                    f"Triton failed to load ({type(error).__name__}: {error}), so the torch backend takes its place."
                )
        return self._built_in.backend_class("numba" if name == "numba" else "torch", self.ranges)
