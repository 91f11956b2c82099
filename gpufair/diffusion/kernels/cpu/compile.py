"""The decorators that compile kernels with numba, and a disk cache for them that cannot go stale.

`compiled` is for a kernel that Python calls. `inner`, `inlined` and `always_inlined` are for functions that only
kernels call.
"""

import hashlib
import logging
import pickle
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numba
from numba.core import event
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys

from gpufair import waiting
from gpufair.diffusion.kernels.cpu import aside

# An import from this package, with its module and its names.
_IMPORT = re.compile(r"^from (gpufair[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_kernels: set[object] = set()


@cache
def _source(module: str) -> str:
    return Path(str(sys.modules[module].__file__)).read_text("utf-8")


def _lenders(module: str) -> Iterator[str]:
    """List the modules from which `module` imports anything that could be compiled into a kernel.

    Of classes, only named tuples can be.
    """
    for lender, names in _IMPORT.findall(_source(module)):
        for name in re.findall(r"\w+", names):
            thing = getattr(sys.modules.get(lender), name, None)
            if isinstance(thing, ModuleType):
                yield thing.__name__
            elif thing is not None and (not isinstance(thing, type) or issubclass(thing, tuple)):
                yield lender


@cache
def _version(module: str) -> str:
    """Hash the source of a module and of all that its kernels may take in, to name their entries in the cache.

    numba itself notices a change only in the file that defines a kernel.
    """
    found = set()
    waiting = [module]
    while waiting:
        if (name := waiting.pop()) not in found:
            found.add(name)
            waiting += _lenders(name)
    return hashlib.sha256("".join(map(_source, sorted(found))).encode()).hexdigest()[:8]


class _CheckedFiles(IndexDataCacheFile):
    """numba's cache files, each stored with a digest, since damaged machine code would crash the process that loads it.

    The digest also covers the kernel's signature, in case a damaged index points at the file of another.
    """

    def save(self, key: object, data: object) -> None:
        code = self._dump(data)
        try:
            self._load_index()
        except Exception:  # A damaged pickle can fail in any way.
            self.flush()
        super().save(key, (code, _digest(key, code)))

    def load(self, key: object) -> object:
        code, digest = super().load(key)
        return pickle.loads(code) if digest == _digest(key, code) else None


def _digest(key: object, code: bytes) -> bytes:
    return hashlib.sha256(repr(key).encode() + code).digest()


class _QuickCache(FunctionCache):
    """A cache that loads a kernel with only numba's runtime. numba's own takes a second to start the compiler."""

    def __init__(self, function: Callable[..., object]) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, sig: object, target_context: object) -> object:
        with waiting.left_out():
            aside.finish(self)
            rtsys.initialize(target_context)
            with suppress(Exception):  # A file that is missing or damaged is as good as none.
                return self._load_overload(sig, target_context)
        return None

    def save_overload(self, sig: object, data: object) -> None:
        """Save under a lock. Two processes that saved at once could give one file name to two signatures."""
        from filelock import FileLock

        with suppress(OSError), FileLock(Path(self.cache_path, "kernels.lock")):  # The disk may be full.
            super().save_overload(sig, data)


def compiled(allocates: bool = True, fuses: bool = False) -> Callable[[Callable[..., object]], Any]:
    """Compile a kernel with `numba.njit`, cached beside the code, or else in the user's cache, or else not at all.

    A kernel that allocates counts references, and so must take no array from an `inner` function, which does not.
    One that `fuses` multiplications with additions is quicker, but its last digits depend on the processor.
    """
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": allocates}
    options["fastmath"] = {"contract"} if fuses else False

    def decorate(function: Callable[..., object]) -> Any:
        function.__qualname__ += f"_{_version(function.__module__)}"
        kernel = numba.njit(**options)(function)
        with suppress(RuntimeError):  # No folder can be written to.
            kernel._cache = _QuickCache(function)
        _kernels.add(kernel)
        return kernel

    return decorate


def compile_aside(kernel: Any, rehearsal: str) -> None:
    """Unless the cache has `kernel`, let another process run the module `rehearsal`, which calls it."""
    if isinstance(kernel._cache, _QuickCache) and not kernel.signatures:
        with suppress(Exception):  # A damaged index is mended when the kernel is compiled here.
            if not kernel._cache._cache_file._load_index():
                aside.start(kernel._cache, rehearsal)


class _Announcer(event.Listener):
    """Tells the user once that the wait is for the compiler. numba sends no such event when it loads from its cache."""

    said = False

    def on_start(self, started: event.Event) -> None:
        waiting.pause()
        if not self.said and started.data["dispatcher"] in _kernels:
            self.said = True
            logging.getLogger("gpufair").warning("Compiling gpufair's kernels. They are kept for next time.")

    def on_end(self, ended: event.Event) -> None:
        waiting.resume()


event.register("numba:compile", _Announcer())


# For functions that only kernels call. They allocate nothing, so they need no reference counts; and without
# wrappers for Python or a cache of their own, they compile in half the time.
_INNER: dict[str, Any] = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
inner: Any = numba.njit(error_model="numpy", **_INNER)
# For those that are called for each node with many arrays, all of whose descriptions a call would copy.
inlined: Any = numba.njit(error_model="numpy", forceinline=True, **_INNER)
# For arithmetic that numba copies into each caller before it compiles, so that a loop over it can become vector code.
always_inlined: Any = numba.njit(inline="always", error_model="numpy")
