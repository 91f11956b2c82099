"""The one door to HiGHS, scipy's solver of linear and integer programmes."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any


def solve(solver: str, *arguments: Any, **keywords: Any) -> Any:
    """`scipy.optimize.linprog` or `milp`, by name.

    HiGHS keeps a pool of helpers for each thread that has called it. A forked child inherits the pool without its
    helpers, and waits for them for ever. So each call gets a new thread, whose pool ends with it.

    Give only options that scipy knows. It warns of any other, and no thread can hush a warning safely.
    """
    import scipy.optimize

    with ThreadPoolExecutor(1) as thread:
        return thread.submit(getattr(scipy.optimize, solver), *arguments, **keywords).result()
