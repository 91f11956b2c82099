import pytest

from gpufair.diffusion.models.registry import MODELS
from gpufair.optimisers.registry import OPTIMISERS
from gpufair.problem.fairness_metric import OWN_FAIRNESS


@pytest.fixture(autouse=True)
def _registries_as_they_were():
    before = [(registry, registry.copy()) for registry in (MODELS, OPTIMISERS, OWN_FAIRNESS)]
    yield
    for registry, entries in before:
        registry.clear()
        registry.update(entries)
