"""The networks that the server holds, each with the scorers that were lately used on it."""

import json
import re
from functools import lru_cache, partial
from pathlib import PurePath
from typing import TYPE_CHECKING

import numpy as np

from gpufair.diffusion.kernels.devices import Hardware, choose
from gpufair.errors import quoted, unknown
from gpufair.evaluation.given_sets import GivenSets, Weigh
from gpufair.evaluation.scorer import Scorer
from gpufair.experiments.instances import Instance
from gpufair.network.network import Network
from gpufair.problem.problem import Problem
from gpufair.service.server.limits import ServiceLimits
from gpufair.service.server.responses import Refusal
from gpufair.service.server.schemas import Options

if TYPE_CHECKING:
    from gpufair.evaluation.fast_path import FastPath

_SCORERS_KEPT = 8  # For each network. A scorer holds the network on its device, so there must not be many.
# The fields of a request that need no other scorer.
_OF_ONE_CALL = {"seed", "call", "errors", "seed_sets"}


def id_of(graph: str) -> str:
    """The id of a network that was given as `graph`: a dataset's name, or a file's stem."""
    if graph.startswith("planted:"):
        return "planted"
    return "stdin" if graph == "-" else PurePath(re.sub(r"\.(gz|bz2|xz)$", "", graph)).stem


def _by_number(network: Network) -> np.ndarray:
    """A table from each small whole number to the node with that label, or to -1."""
    table = np.full(4 * network.num_nodes + 1024, -1, np.int32)
    for node, label in enumerate(network.labels):
        if type(label) is int and 0 <= label < len(table):
            table[label] = node
    return table


def _make_scorer(network: Network, hardware: Hardware, weigh: Weigh, problem: str) -> GivenSets:
    given = json.loads(problem)
    if given["hops"] == "full":
        given["hops"] = None
    return GivenSets(Scorer.of(Problem.of_any_sets(network, given), given["samples"], hardware), weigh)


class Resident:
    """A network that the server holds. Only one that was `uploaded` may be deleted.

    Attributes:
        defaults: the options of its `instance` that a request has unless it gives others.
        last_small: the kind of the last small request, and what scored it.
    """

    def __init__(
        self,
        id: str,
        network: Network,
        store: "Store",
        uploaded: bool = False,
        instance: Instance | None = None,
    ) -> None:
        self.network = network
        self.uploaded = uploaded
        self.instance = instance
        options = instance.options if instance else {}
        self.defaults = {name: options[name] for name in options.keys() & Options.model_fields}
        self.last_small: tuple[object, FastPath | None] = None, None
        self.description = {"id": id, **network.summary(), "sha256": network.fingerprint}
        self.lookup = network.lookup  # It is built now, so that the first request need not wait for it.
        self.by_number = _by_number(network)
        self._scorer = lru_cache(_SCORERS_KEPT)(partial(_make_scorer, network, store.hardware, store.weigh))

    def scorer(self, options: Options) -> GivenSets:
        """The scorer for these options. Their JSON text is the key under which it is kept."""
        problem = json.dumps({name: one for name, one in vars(options).items() if name not in _OF_ONE_CALL})
        return self._scorer(problem)


class Store:
    """The resident networks by id. `weigh` puts weights on a range of p, for which it needs the planner."""

    def __init__(self, limits: ServiceLimits, hardware: Hardware, weigh: Weigh) -> None:
        self.weigh = weigh
        self.limits = limits
        self.hardware = hardware
        self.device, self.backend = choose(hardware)
        self.residents: dict[str, Resident] = {}

    def check_room(self, name: str) -> None:
        """Refuse an id that is taken, and any new network if the store is full."""
        if name in self.residents:
            raise Refusal(409, f"There is already a network with the id {quoted(name)}.")
        if len(self.residents) >= self.limits.networks:
            raise self.limits.refusal(503, "networks", "There is no room until a network is deleted")

    def add(
        self, name: str, network: Network, uploaded: bool = False, instance: Instance | None = None
    ) -> Resident:
        resident = Resident(name, network, self, uploaded, instance)
        self.check_room(name)
        self.residents[name] = resident
        return resident

    def get(self, name: str) -> Resident:
        if resident := self.residents.get(name):
            return resident
        raise Refusal(404, str(unknown("network", name[:200], self.residents)))

    def delete(self, name: str) -> None:
        if not self.get(name).uploaded:
            raise Refusal(
                403, f"{quoted(name)} was given when the server started. Only uploads can be deleted."
            )
        del self.residents[name]
