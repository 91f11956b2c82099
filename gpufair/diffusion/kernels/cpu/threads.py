"""The pool of threads that runs the kernels.

Its threads sleep while they wait, keep to a container's limit, and are made anew after a fork. OpenMP does none of
those: its idle threads spin on cores that other jobs need, and a forked child hangs in it.
"""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import copy_context
from functools import partial
from queue import SimpleQueue
from typing import TypeVar

import torch

from gpufair.cores import core_limit

Found = TypeVar("Found")


class _Pool:
    """The helper threads and their queue of tasks.

    Attributes:
        helpers: how many threads have been started.
        borrowers, borrowed: how many callers are inside `torch_on_one_thread`, and torch's threads before the first.
    """

    def __init__(self) -> None:
        self.tasks: SimpleQueue[Callable[[], object]] = SimpleQueue()
        self.lock = threading.Lock()
        self.helpers = self.borrowers = self.borrowed = 0

    def serve(self) -> None:
        while True:
            self.tasks.get()()


_pool = _Pool()


def _after_fork() -> None:
    global _pool
    _pool = _Pool()
    torch.set_num_threads(1)  # torch's own OpenMP threads are gone, and it would wait for them for ever.


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


def thread_count() -> int:
    """The number of threads for the kernels: as many as torch is allowed, within `core_limit`."""
    return min(_pool.borrowed or torch.get_num_threads(), core_limit())


@contextmanager
def torch_on_one_thread() -> Iterator[None]:
    """Lend torch's threads to the kernels. Its operators here are too small to repay threads that spin."""
    pool = _pool
    with pool.lock:
        wanted = pool.borrowed = pool.borrowed or torch.get_num_threads()
        pool.borrowers += 1
        torch.set_num_threads(1)
    try:
        yield
    finally:
        with pool.lock:
            torch.set_num_threads(wanted)
            pool.borrowers -= 1
            pool.borrowed = wanted if pool.borrowers else 0


@contextmanager
def threads_limited(threads: int) -> Iterator[None]:
    """Use at most so many threads inside this block, while other processes have the rest of the cores."""
    before = torch.get_num_threads()
    torch.set_num_threads(min(threads, before))
    try:
        yield
    finally:
        torch.set_num_threads(before)


def in_parallel(work: Callable[[int], Found], parts: int, most_threads: int | None = None) -> list[Found]:
    """Call `work` on each number below `parts`, on the threads, and return the results in order.

    The caller works too, and never waits for a helper that has not begun.
    """
    helpers = min(parts, most_threads or parts, thread_count()) - 1
    pool = _pool
    if helpers < 1:
        return [work(part) for part in range(parts)]
    waiting = deque(range(parts))
    results: dict[int, Found] = {}
    ended: SimpleQueue[BaseException | None] = SimpleQueue()

    def take_parts() -> None:
        while True:
            try:
                part = waiting.popleft()
            except IndexError:
                return
            try:
                results[part] = work(part)
            except BaseException as error:
                ended.put(error)
                return
            ended.put(None)

    with pool.lock:
        while pool.helpers < helpers:
            threading.Thread(target=pool.serve, name="gpufair-kernel", daemon=True).start()
            pool.helpers += 1
    offer = [take_parts]  # Withdrawn at the end, so that the queue of a busy helper keeps no arrays alive.
    for _ in range(helpers):
        pool.tasks.put(partial(copy_context().run, lambda: [take() for take in offer]))
    try:
        take_parts()
        for _ in range(parts):
            if error := ended.get():
                raise error
    finally:
        waiting.clear()
        offer.clear()
    return [results[part] for part in range(parts)]
