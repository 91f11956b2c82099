"""The version of gpufair, and the versions of the libraries that a result may depend on."""

__version__ = "0.1.0"


def versions() -> dict[str, str]:
    """The versions of gpufair, Python and the numerical libraries, as a stored record lists them."""
    # Every `import gpufair` runs this module, and these two are slow to import.
    import platform
    from importlib.metadata import version

    libraries = {name: version(name) for name in ("torch", "numba", "numpy", "igraph", "leidenalg")}
    return {"gpufair": __version__, "python": platform.python_version(), **libraries}
