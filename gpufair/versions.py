"""The versions that a result may depend on."""

import platform
from importlib.metadata import version

from gpufair import __version__


def versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("torch", "numba", "numpy", "igraph", "leidenalg")}
    return {"gpufair": __version__, "python": platform.python_version(), **libraries}
