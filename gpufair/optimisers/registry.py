"""This module finds an optimiser by its name, and builds it from a user's settings."""

import dataclasses
from collections.abc import Mapping

from gpufair.errors import one_of
from gpufair.optimisers.algorithms.fairwolf import FairWolf
from gpufair.optimisers.algorithms.gfmogwo import GFMOGWO
from gpufair.optimisers.algorithms.modba import MODBA
from gpufair.optimisers.algorithms.modpso import MODPSO
from gpufair.optimisers.algorithms.moead import MOEAD
from gpufair.optimisers.algorithms.nsga2 import NSGA2
from gpufair.optimisers.algorithms.one_set import Degree, DegreeDiscount, Greedy, Myopic, PageRank
from gpufair.optimisers.algorithms.random_search import RandomSearch
from gpufair.optimisers.algorithms.setmogwo import SetMOGWO
from gpufair.optimisers.algorithms.spea2 import SPEA2
from gpufair.optimisers.core.base import Optimiser
from gpufair.optimisers.guided.optimiser import GuidedFairWolf
from gpufair.values import from_settings

OPTIMISERS: dict[str, type[Optimiser]] = {
    "fairwolf": FairWolf,
    "fairwolf-guided": GuidedFairWolf,
    "gfmogwo": GFMOGWO,
    "setmogwo": SetMOGWO,
    "modpso": MODPSO,
    "modba": MODBA,
    "moead": MOEAD,
    "spea2": SPEA2,
    "nsga2": NSGA2,
    "random": RandomSearch,
}
# A user's own optimiser may not take these names. It may take those that follow, which were once free.
SEARCHES = tuple(OPTIMISERS)
OPTIMISERS |= {
    "greedy": Greedy,
    "degree": Degree,
    "degree-discount": DegreeDiscount,
    "pagerank": PageRank,
    "myopic": Myopic,
}


def settings_of(name: str) -> set[str]:
    """Return the names of the settings that the optimiser of this `name` takes."""
    return {field.name for field in dataclasses.fields(OPTIMISERS[one_of("algorithm", name, OPTIMISERS)])}


def make_optimiser(name: str, settings: Mapping[str, object]) -> Optimiser:
    return from_settings(OPTIMISERS[one_of("algorithm", name, OPTIMISERS)], name, settings)
