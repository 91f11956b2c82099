"""This module numbers an evaluator's calls. A call's samples depend only on the random seed and on its number."""

import os
import threading
from functools import cache

import numpy as np

from gpufair.diffusion.kernels.draws import child, root
from gpufair.errors import warn, whole_number
from gpufair.problem.sampling import MOST_SEED

PURPOSE = "evaluate"  # It keeps an evaluator's random stream apart from the others of the same seed.
_counting = threading.Lock()  # It is not in a `CallCounter`, which must be picklable.


def call_key(seed: int, call: int) -> np.ndarray:
    """Return the key `[1]` of the samples in an evaluator's `call`-th call."""
    return np.array([child(root(seed, PURPOSE), call)], np.uint64)


class CallCounter:
    """It counts an evaluator's calls, so that each draws other samples. Threads may share it."""

    def __init__(self) -> None:
        self.calls = 0
        self._process = os.getpid()

    def number(self, call: int | None, is_sampled: bool) -> int:
        """Return the number for this call: the caller's own `call` if given, and otherwise the next."""
        if call is not None:
            return whole_number("call", call, 0, MOST_SEED)
        if is_sampled and os.getpid() != self._process:
            _warn_of_replay(os.getpid())
        with _counting:
            self.calls += 1
            return self.calls - 1

    def give_back(self, number: int, call: int | None) -> None:
        """Let the next call reuse the `number` of one that failed, unless another thread has gone on."""
        with _counting:
            if call is None and self.calls == number + 1:
                self.calls = number


@cache
def _warn_of_replay(process: int) -> None:
    """Warn that a copied evaluator repeats its samples: once in a `process`, however many copies it gets."""
    warn(
        "This evaluator is a copy in another process, and every copy replays the same samples. Give each call a "
        "number of its own, as in evaluate(seeds, call=n)."
    )
