"""All calls to HiGHS, scipy's solver of linear and integer programmes, go through this module."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Solved = TypeVar("Solved")


def solve(solver: Callable[..., Solved], *arguments: object, **keywords: object) -> Solved:
    """Call `scipy.optimize.linprog` or `milp` on a thread of its own.

    HiGHS keeps a pool of worker threads for each thread that has called it. A forked child inherits the pool without
    its workers, and waits for them for ever. So each call gets a new thread, whose pool ends with it.

    Give only options that scipy knows. It warns of any other, and no thread can silence a warning safely.
    """
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(solver, *arguments, **keywords).result()
