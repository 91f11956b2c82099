"""The numbers of an evaluator's calls. A call's masks depend only on the seed and on its number."""

import os
import threading
from functools import cache

import numpy as np

from gpufair.errors import warn, whole_number
from gpufair.kernels.draws import child, root
from gpufair.problem.sampling import MOST_SEED

PURPOSE = "evaluate"
_counting = threading.Lock()


def call_key(seed: int, call: int) -> np.ndarray:
    """`[1]`, the key of an evaluator's masks in its `call`-th call."""
    return np.array([child(root(seed, PURPOSE), call)], np.uint64)


class CallCounter:
    """Numbers an evaluator's calls, so that each draws other samples."""

    def __init__(self) -> None:
        self.calls = 0
        self._process = os.getpid()

    def number(self, call: int | None, is_sampled: bool) -> int:
        """The caller's own number if there is one, and else the next."""
        if call is not None:
            return whole_number("call", call, 0, MOST_SEED)
        if is_sampled and os.getpid() != self._process:
            _warn_of_replay(os.getpid())
        with _counting:
            self.calls += 1
            return self.calls - 1

    def give_back(self, number: int, call: int | None) -> None:
        """A call that failed draws no masks, so the next one gets its number, unless another thread has gone on."""
        with _counting:
            if call is None and self.calls == number + 1:
                self.calls = number


@cache
def _warn_of_replay(process: int) -> None:
    """Once in each `process`, although a pool makes a new copy for every task."""
    warn(
        "This evaluator is a copy in another process, and every copy replays the same samples. Give each call a "
        "number of its own, as in evaluate(seeds, call=n)."
    )
