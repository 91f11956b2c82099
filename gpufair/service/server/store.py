"""The resident networks, each with the models lately used on it."""

import re
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import PurePath

import numpy as np

from gpufair.errors import InputError, quoted, unknown
from gpufair.kernels.devices import Hardware, choose
from gpufair.kernels.ranges import Diffusion, make_model
from gpufair.models.process import Simulator, make_backend
from gpufair.network.network import Network
from gpufair.problem.notion import Notion
from gpufair.problem.objective import make_objective
from gpufair.scoring.scorer import Scorer, check_samples
from gpufair.service.server.limits import Refusal, ServiceLimits
from gpufair.service.server.schemas import Options
from gpufair.values import pick

_MODELS_KEPT = 4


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
    def __init__(self, network: Network, hardware: Hardware, uploaded: bool) -> None:
        self.network, self.uploaded = network, uploaded
        self.description = network.summary() | {"sha256": network.fingerprint}
        self.lookup, self.by_number = network.lookup, _by_number(network)
        self._backend = lru_cache(_MODELS_KEPT)(
            lambda diffusion: make_backend(make_model(network, diffusion), hardware)
        )
        self._objective = lru_cache(_MODELS_KEPT)(partial(make_objective, network))

    def scorer(self, options: Options) -> Scorer:
        given = vars(options) | {"hops": None if options.hops == "full" else options.hops}
        diffusion = pick(Diffusion, given)
        samples = check_samples(options.samples, diffusion, self.network)
        backend = self._backend(replace(diffusion, hops=None))
        return Scorer(
            Simulator(backend, diffusion.hops), self._objective(pick(Notion, given), backend.device), samples
        )


class Store:
    def __init__(self, limits: ServiceLimits, hardware: Hardware) -> None:
        self.limits, self._hardware, (self.device, self.backend) = limits, hardware, choose(hardware)
        self.residents: dict[str, Resident] = {}

    def prepare(self, network: Network, uploaded: bool = False) -> Resident:
        return Resident(network, self._hardware, uploaded)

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
