"""Finds instances by name, and reads their files. torch is imported only for a network or for points."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gpufair.cache import cache_folder
from gpufair.errors import InputError, located, one_of

if TYPE_CHECKING:
    from gpufair.network.network import Network
    from gpufair.problem.runs import Point

DATA = Path(__file__).parent / "data"
FORMAT_VERSION = 1
Document = dict[str, Any]


def _read(name: str) -> Document:
    """Parse a data file. Nothing is cached, so no caller can change what another gets."""
    return json.loads((DATA / f"{name}.json").read_bytes())


@dataclass(frozen=True)
class Instance:
    """One fixed problem of the benchmark. Get it from `gpufair.instance`. Only `network` may need a data file.

    Attributes:
        options: the keywords of `optimise` and `plan` that state the problem.
        recipe: how its network is loaded or generated, and the `sha256` that its fingerprint must be.
    """

    name: str
    suite: str
    options: Document
    recipe: Document = field(repr=False)

    @cached_property
    def network(self) -> "Network":
        """The network with its frozen groups. Under a budget, it has a column of costs: each degree plus one."""
        from gpufair.network.columns import Column
        from gpufair.reading.load import load

        recipe = self.recipe
        with located(f"Instance {self.name!r}"):
            if "block_model" in recipe:
                from gpufair.experiments.instances.generate import block_model

                network = block_model(**recipe["block_model"])
            else:
                # A node that the groups lack is let in here, to be refused with every other change.
                network = load(groups=DATA / "groups" / recipe["groups"], ungrouped="group", **recipe["load"])
            if network.fingerprint != recipe["sha256"]:
                raise InputError(
                    "the network that was found differs from the one that defines it, so no score would be "
                    f"comparable. Replace its file in $GPUFAIR_DATA or in {cache_folder()} with the publisher's."
                )
        network = replace(network, notes=(), warnings=())  # They advise on options, which are fixed here.
        if "cost_column" not in self.options:
            return network
        import numpy as np

        costs = Column((network.arcs.degrees() + 1).tolist(), np.arange(network.num_nodes))
        # No file has this column, so a stored result must not try to load the network again from its origin.
        return replace(network, columns={self.options["cost_column"]: costs}, origin=None)

    @cached_property
    def record(self) -> Document:
        """What its file in `data/fronts/` holds."""
        return _read(f"fronts/{self.name}")

    @property
    def version(self) -> int:
        """The version of the best known front. The problem itself never changes."""
        return self.record["version"]

    @property
    def hypervolume(self) -> float:
        """That of `best_known`."""
        return self.record["hypervolume"]

    @property
    def spread_bound(self) -> float:
        """No allowed seed set spreads further, with a confidence of 99% or more."""
        return self.record["spread_bound"]

    @property
    def best_known(self) -> list["Point"]:
        """The best front known, by falling spread. Sampled scores come from samples that had no part in the search."""
        from gpufair.problem.runs import Point

        points = []
        for stored in self.record["front"]:
            reach = dict(zip(self.record["groups"], stored["reach"], strict=True))
            points.append(Point(**stored | {"seeds": tuple(stored["seeds"]), "reach": reach}))
        return points

    def summary(self) -> Document:
        """All but the network and the front, as JSON can hold it."""
        names = "name", "suite", "version", "options", "hypervolume", "spread_bound"
        return {name: getattr(self, name) for name in names} | {"sha256": self.recipe["sha256"]}


def instances(suite: str | None = None) -> list[str]:
    """The names of the benchmark's instances: all, or those of the suite `quick`, `paper` or `facebook`."""
    suites = _read("catalogue")["suites"]
    wanted = suites if suite is None else [one_of("suite", suite, suites)]
    return [name for each in wanted for name in suites[each]]


def instance(name: str) -> Instance:
    """The benchmark's instance of this name. `instances` lists the names."""
    one_of("instance", name, instances())
    catalogue = _read("catalogue")
    suite = next(suite for suite, members in catalogue["suites"].items() if name in members)
    options = catalogue["suites"][suite][name]
    recipe = catalogue["networks"][options.pop("network")]
    return Instance(name, suite, options, recipe)


def expand(names: Iterable[str]) -> list[str]:
    """The distinct instances that these names of suites and of instances stand for, in the order given."""
    members = _read("catalogue")["suites"] | {name: [name] for name in instances()}
    named = (one for name in names for one in members[one_of("suite or instance", name, members)])
    return list(dict.fromkeys(named))
