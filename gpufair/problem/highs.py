"""The one door to HiGHS, scipy's solver of linear and integer programmes."""

import warnings
from concurrent.futures import ThreadPoolExecutor
from typing import Any


def solve(solver: str, *arguments: Any, options: dict[str, Any] | None = None, **keywords: Any) -> Any:
    """`scipy.optimize.linprog` or `milp`, by name.

    HiGHS keeps a pool of helpers for each thread that has called it. A forked child inherits the pool without its
    helpers, and waits for them for ever. So each call gets a new thread, whatever the caller's has solved before.
    """
    import scipy.optimize

    alone = {**(options or {}), "threads": 1}
    with warnings.catch_warnings(), ThreadPoolExecutor(1) as thread:
        # scipy hands `threads` on to HiGHS as it is.
        warnings.filterwarnings("ignore", "Unrecognized options")
        return thread.submit(getattr(scipy.optimize, solver), *arguments, options=alone, **keywords).result()
