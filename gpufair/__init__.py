"""Pick k people in a network so that a message spreads far and reaches every community fairly.

The names in `__all__` are the public interface. They load on first use, so that importing the
package, and `gpufair --help`, do not import torch.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from gpufair.moved import Redirect
from gpufair.versions import __version__ as __version__

if TYPE_CHECKING:
    from gpufair.api.evaluator import Evaluator
    from gpufair.api.experiment import experiment
    from gpufair.api.optimise import optimise
    from gpufair.api.plan import plan
    from gpufair.api.register import register
    from gpufair.campaigns.asking import ask
    from gpufair.campaigns.explaining.explain import explain
    from gpufair.campaigns.fitting.fit import fit
    from gpufair.diffusion.models.base import Model
    from gpufair.errors import InputError
    from gpufair.experiments.instances import instance, instances
    from gpufair.network.network import Network
    from gpufair.problem.scores import Scores
    from gpufair.reading.load import load
    from gpufair.results.opening import load_result
    from gpufair.service.client import Client as Client

# `Client` is public too. It needs the `service` extra, so `import *` leaves it out.
__all__ = [
    "Evaluator",
    "InputError",
    "Model",
    "Network",
    "Scores",
    "ask",
    "experiment",
    "explain",
    "fit",
    "instance",
    "instances",
    "load",
    "load_result",
    "optimise",
    "plan",
    "register",
]

_HOMES = {
    "Client": "service.client",
    "Evaluator": "api.evaluator",
    "InputError": "errors",
    "Network": "network.network",
    "Scores": "problem.scores",
    "explain": "campaigns.explaining.explain",
    "plan": "api.plan",
    "fit": "campaigns.fitting.fit",
    "ask": "campaigns.asking",
    "load_result": "results.opening",
    "load": "reading.load",
    "optimise": "api.optimise",
    "register": "api.register",
    "experiment": "api.experiment",
    "instance": "experiments.instances",
    "instances": "experiments.instances",
    "Model": "diffusion.models.base",
}
sys.meta_path.append(Redirect())


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'gpufair' has no attribute {name!r}")
    return getattr(import_module(f"gpufair.{_HOMES[name]}"), name)
