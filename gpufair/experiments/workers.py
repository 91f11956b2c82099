"""Shares a list of jobs between this process and worker processes on the same machine.

A worker is a fresh interpreter that never imports the caller's script, so a script needs no main guard, and a
notebook works too. `multiprocessing` would run the script again, and a fork is not safe beside threads. A worker ends
when its standard input closes, so that none outlives the caller, even after a kill.
"""

import logging
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from queue import SimpleQueue
from typing import IO, Generic, TypeVar

import cloudpickle

from gpufair.errors import warn
from gpufair.waiting import clock

Outcome = TypeVar("Outcome")
Job = Callable[[], Iterable[Outcome]]  # No outcome may be a `str`; see `serve`.

_WORKER_COMMAND = "from gpufair.experiments.workers import serve; serve()"
_WORTH_A_START = 3  # Seconds of work that is waiting. A worker takes about half as long to import torch.
_LOOK_SECONDS = 0.1  # On Windows, Ctrl-C does not end a wait for a thread, so the caller waits in turns.


def run_jobs(
    jobs: list[Job[Outcome]],
    keep: Callable[[Outcome], None],
    workers: int,
    threads: int = 1,
    only_if_long: bool = False,
) -> None:
    """Run the `jobs`, in their order, on so many processes. This process is one of them.

    `keep` gets each outcome as soon as it is there, one at a time, but not always on the caller's thread. A job that
    a worker cannot load or finish is run again here, after the others, so an outcome may come twice.

    Args:
        threads: how many each of the other processes may use.
        only_if_long: whether to start them only once the pace here shows that they would repay their start.
    """
    queue = _JobQueue(deque(jobs), keep)
    others: list[_Worker[Outcome]] = []
    is_idle = threading.Event()

    def start_workers() -> None:
        started = clock()
        while only_if_long and not is_idle.wait(_LOOK_SECONDS):
            waiting = len(queue.waiting)
            seconds_a_job = (clock() - started) / max(len(jobs) - waiting, 1)
            if waiting * seconds_a_job > _WORTH_A_START:
                break
        while len(others) < workers - 1 and (job := queue.take()):
            try:
                others.append(_Worker(queue, job, threads))
            except (OSError, RuntimeError) as error:  # The system may allow no more processes or threads.
                queue.returned.append((job, str(error)))
                break

    starter = threading.Thread(target=start_workers, daemon=True)
    first = queue.take()
    try:
        starter.start()
        if not only_if_long:
            starter.join()
        queue.work_here(first)
        is_idle.set()
        starter.join()
        for worker in others:
            while worker.thread.is_alive() and not queue.error:
                worker.thread.join(_LOOK_SECONDS)
        if queue.returned:
            warn(f"A worker process failed ({queue.returned[0][1]}). Its work is done in this process.")
            queue.waiting.extend(job for job, _ in queue.returned)
        queue.work_here(queue.take())
    finally:
        queue.waiting.clear()
        is_idle.set()
        starter.join()
        for worker in others:
            worker.process.kill()
        for worker in others:
            worker.close()


class _JobQueue(Generic[Outcome]):
    """The state that the caller's thread shares with the threads that feed the workers.

    Attributes:
        waiting: the jobs that nobody has taken yet.
        returned: the jobs that a worker could not do, each with the cause.
        error: what `keep` raised, if anything. It stops all work.
    """

    def __init__(self, waiting: deque[Job[Outcome]], keep: Callable[[Outcome], None]) -> None:
        self.waiting = waiting
        self.returned: list[tuple[Job[Outcome], str]] = []
        self.error: BaseException | None = None
        self._keep = keep
        self._lock = threading.Lock()

    def take(self) -> Job[Outcome] | None:
        with suppress(IndexError):
            return self.waiting.popleft()
        return None

    def keep(self, outcome: Outcome) -> None:
        with self._lock:
            try:
                if not self.error:
                    self._keep(outcome)
            except BaseException as error:
                self.error = error
                self.waiting.clear()

    def work_here(self, job: Job[Outcome] | None) -> None:
        """Run this job in this process, and then those that are waiting."""
        while job and not self.error:
            for outcome in job():
                self.keep(outcome)
                if self.error:
                    break
            job = self.take()
        if self.error:
            raise self.error


class _Worker(Generic[Outcome]):
    """A worker process, and the thread here that feeds it."""

    def __init__(self, queue: _JobQueue[Outcome], job: Job[Outcome], threads: int) -> None:
        paths = list(map(os.path.abspath, sys.path))
        home = str(Path(__file__).parents[2])
        # An editable install is not on the path. Adding any other would put site-packages before the standard library.
        if home not in paths:
            paths.insert(0, home)
        limits = dict.fromkeys(("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"), str(threads))
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", _WORKER_COMMAND],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | limits | {"PYTHONPATH": os.pathsep.join(paths)},
            start_new_session=True,  # Ctrl-C goes to the caller alone, which then ends its workers.
        )
        self.thread = threading.Thread(target=self._feed, args=(queue, job), daemon=True)
        self.thread.start()

    def _feed(self, queue: _JobQueue[Outcome], job: Job[Outcome] | None) -> None:
        """Give the process this job and then others, until none is waiting or the process has ended."""
        assert self.process.stdin and self.process.stdout
        while job:
            try:
                # It is pickled twice, so that one that cannot be loaded there leaves the pipe in order.
                _send(self.process.stdin, cloudpickle.dumps(job))
                while not isinstance(reply := pickle.load(self.process.stdout), str):
                    queue.keep(reply)
            except (EOFError, BrokenPipeError):
                queue.returned.append((job, f"it ended with status {self.process.wait()}"))
                return
            except Exception as error:
                reply = str(error) or repr(error)
            if reply:
                queue.returned.append((job, reply))
            job = queue.take()

    def close(self) -> None:
        """Wait for the thread and free the pipes, after the process has been killed."""
        self.thread.join()
        with suppress(OSError), self.process:  # Leaving closes its pipes, and waits for it.
            pass


def _send(pipe: IO[bytes], message: object) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()


def serve() -> None:
    """The main loop of a worker process. It runs the jobs from standard input, and answers on standard output.

    For each job it sends the outcomes, and then a text: the fault that ended the job, or an empty one.
    """
    requests = os.fdopen(os.dup(0), "rb")
    replies = os.fdopen(os.dup(1), "wb")
    # A user's code gets neither pipe. It finds no input, and what it prints goes to standard error.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    logging.getLogger("gpufair").setLevel(logging.ERROR)  # The caller says once what there is to say.
    jobs: SimpleQueue[bytes] = SimpleQueue()

    def listen() -> None:
        try:
            while True:
                jobs.put(pickle.load(requests))
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        try:
            for outcome in pickle.loads(jobs.get())():
                _send(replies, outcome)
            sys.stdout.flush()
            _send(replies, "")
        except Exception as error:
            _send(replies, f"{type(error).__name__}: {error}")
