"""The resident networks, each with the scorers lately used on it."""

import json
import re
from functools import lru_cache
from pathlib import PurePath

import numpy as np

from gpufair.errors import InputError, quoted, unknown
from gpufair.evaluation.given_sets import GivenSets, Weigh
from gpufair.kernels.devices import Hardware, choose
from gpufair.network.network import Network
from gpufair.problem.problem import Problem
from gpufair.scoring.scorer import Scorer
from gpufair.service.server.limits import Refusal, ServiceLimits
from gpufair.service.server.schemas import Options

_SCORERS_KEPT = 8
_OF_ONE_CALL = {"seed", "call", "errors", "seed_sets"}


def id_of(graph: str) -> str:
    """A dataset's name, or a file's stem."""
    if graph.startswith("planted:"):
        return "planted"
    return "stdin" if graph == "-" else PurePath(re.sub(r"\.(gz|bz2|xz)$", "", graph)).stem


def _by_number(network: Network) -> np.ndarray:
    """The node whose label is each small whole number, or -1."""
    table = np.full(4 * network.num_nodes + 1024, -1, np.int32)
    for node, label in enumerate(network.labels):
        if type(label) is int and 0 <= label < len(table):
            table[label] = node
    return table


class Resident:
    def __init__(self, network: Network, hardware: Hardware, weigh: Weigh, uploaded: bool) -> None:
        self.network, self.uploaded = network, uploaded
        self.description = network.summary() | {"sha256": network.fingerprint}
        self.lookup, self.by_number = network.lookup, _by_number(network)
        self._hardware = hardware
        self._weigh = weigh
        self._scorer = lru_cache(_SCORERS_KEPT)(self._make_scorer)

    def scorer(self, options: Options) -> GivenSets:
        problem = json.dumps({name: one for name, one in vars(options).items() if name not in _OF_ONE_CALL})
        return self._scorer(problem)

    def _make_scorer(self, problem: str) -> GivenSets:
        given = json.loads(problem)
        given["hops"] = None if given["hops"] == "full" else given["hops"]
        scorer = Scorer.of(Problem.of_any_sets(self.network, given), given["samples"], self._hardware)
        return GivenSets(scorer, self._weigh)


class Store:
    def __init__(self, limits: ServiceLimits, hardware: Hardware, weigh: Weigh) -> None:
        self._weigh = weigh
        self.limits, self._hardware, (self.device, self.backend) = limits, hardware, choose(hardware)
        self.residents: dict[str, Resident] = {}

    def prepare(self, network: Network, uploaded: bool = False) -> Resident:
        return Resident(network, self._hardware, self._weigh, uploaded)

    def check_room(self, name: str) -> None:
        if name in self.residents:
            raise Refusal(409, f"There is already a network with the id {quoted(name)}.")
        if len(self.residents) >= self.limits.networks:
            raise Refusal(503, self.limits.naming("networks", "There is no room until a network is deleted"))

    def add(self, name: str, network: Network, uploaded: bool = False) -> Resident:
        resident = self.prepare(network, uploaded)
        try:
            self.check_room(name)
        except Refusal as refusal:
            raise refusal if uploaded else InputError(str(refusal)) from None
        self.residents[name] = resident
        return resident

    def get(self, name: str) -> Resident:
        if (resident := self.residents.get(name)) is None:
            raise Refusal(404, str(unknown("network", name[:200], list(self.residents))))
        return resident

    def delete(self, name: str) -> None:
        if not self.get(name).uploaded:
            raise Refusal(
                403, f"{quoted(name)} was given when the server started. Only uploads can be deleted."
            )
        del self.residents[name]
