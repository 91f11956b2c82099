"""A record of who met whom and when, and the stretch of it in which a message spreads."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property
from typing import Any

import numpy as np

from gpufair.errors import InputError

ANY = "any"
SECONDS = {"w": 604_800, "d": 86_400, "h": 3600, "min": 60, "s": 1}
_ROUNDING = 1 + 1e-12  # So that a contact 0.3 after the start is within a duration of 0.3.


@dataclass(frozen=True, eq=False)
class Contacts:
    """By rising time. A *moment* is one of the different times.

    Attributes:
        senders, receivers, moments: `[contacts]` int32.
        times: `[moments]`; in seconds since 1970 if they are `dated`.
        probabilities: `[contacts]`, if a column of them was asked for.
        start: when the seeds get the message: a time, `ANY`, or None for just before the first contact.
        duration: how long it then has, or None for the rest of the record; after `ANY`, for one whole round of it.
    """

    senders: np.ndarray
    receivers: np.ndarray
    moments: np.ndarray
    times: np.ndarray
    probabilities: np.ndarray | None
    directed: bool
    dated: bool = False
    start: Any = None
    duration: float | None = None

    @classmethod
    def of(
        cls, ends: np.ndarray, times: np.ndarray, probabilities: np.ndarray | None, directed: bool
    ) -> "Contacts":
        """From `[2, contacts]` nodes and `[contacts]` each, in any order, on which the result does not depend."""
        if not len(times):
            raise InputError("it has no contact between two different nodes.")
        senders, receivers = ends if directed else (ends.min(0), ends.max(0))
        moments: np.ndarray
        distinct, moments = np.unique(times, return_inverse=True)
        nodes = int(ends.max()) + 1
        pairs = senders.astype(np.int64) * nodes + receivers
        if probabilities is None and len(distinct) * nodes**2 < 2**63:  # One key sorts several times faster.
            order = np.argsort(moments * nodes**2 + pairs)
        else:
            order = np.lexsort((pairs if probabilities is None else probabilities, pairs, moments))
        senders, receivers, moments = (
            array[order].astype(np.int32) for array in (senders, receivers, moments)
        )
        chances = None if probabilities is None else probabilities[order]
        return cls(senders, receivers, moments, distinct, chances, directed)

    def __len__(self) -> int:
        return len(self.moments)

    def among(self, keep: np.ndarray) -> "Contacts":
        """Those between the nodes where `keep` `[nodes]` is true, renumbered in order."""
        number = np.cumsum(keep, dtype=np.int32) - 1
        kept = keep[self.senders] & keep[self.receivers]
        if not kept.any():
            raise InputError("no contact is left between the nodes that were kept.")
        used, moments = np.unique(self.moments[kept], return_inverse=True)
        return replace(
            self,
            senders=number[self.senders[kept]],
            receivers=number[self.receivers[kept]],
            moments=moments.astype(np.int32),
            times=self.times[used],
            probabilities=None if self.probabilities is None else self.probabilities[kept],
        )

    @property
    def repeats(self) -> int:
        """Contacts that have the time and the nodes of another."""
        return int(
            np.logical_and.reduce(
                [np.diff(a) == 0 for a in (self.moments, self.senders, self.receivers)]
            ).sum()
        )

    @cached_property
    def firsts(self) -> np.ndarray:
        """`[moments + 1]`, the first contact of each."""
        return np.append(0, np.bincount(self.moments).cumsum())

    @cached_property
    def period(self) -> float:
        """From the first contact round to itself. The last is followed by the first after a typical gap."""
        return float(
            self.times[-1] - self.times[0] + (np.median(np.diff(self.times)) if len(self.times) > 1 else 1)
        )

    @cached_property
    def windows(self) -> np.ndarray:
        """`[starts, 2]`: the first contact that counts and the one after the last, which may lie in a second round."""
        moments = self._moments_within()
        return np.asarray(self.firsts[moments % len(self.times)] + len(self) * (moments // len(self.times)))

    def _moments_within(self) -> np.ndarray:
        count = len(self.times)
        elapsed = (self.times - self.times[0]).astype(np.float64)
        duration = np.inf if self.duration is None else self.duration
        if self.start == ANY:
            first = np.arange(count)
            end = np.searchsorted(
                np.append(elapsed, elapsed + self.period), (elapsed + duration) * _ROUNDING, "right"
            )
            return np.column_stack([first, np.minimum(end, first + count)])
        began = 0 if self.start is None else self.start - self.times[0].item()
        limits = [-1 if self.start is None else began, max((began + duration) * _ROUNDING, began)]
        return np.searchsorted(elapsed, limits, "right")[None]

    def window_of(self, draws: np.ndarray) -> np.ndarray:
        """`[samples]` random uint64 to `[samples, 2]` of `windows`. `ANY` starts just before a random contact."""
        contact = draws % np.uint64(len(self))
        return np.asarray(
            self.windows[self.moments[contact] if self.start == ANY else np.zeros(len(draws), int)]
        )

    @property
    def span(self) -> float:
        """How long a message has."""
        began = self.times[0].item() if self.start in (None, ANY) else self.start
        return float(min(self.times[-1].item() - began, np.inf if self.duration is None else self.duration))

    def time(self, value: float) -> str:
        if not self.dated:
            return f"{value:.15g}"
        return (
            (datetime(1970, 1, 1) + timedelta(seconds=value))
            .isoformat(" ", "seconds")
            .removesuffix(" 00:00:00")
        )

    def lapse(self, length: float) -> str:
        if not self.dated:
            return f"{float(f'{length:.3g}'):,.15g}"
        unit = next((unit for unit in ("d", "h", "min") if length >= 2 * SECONDS[unit]), "s")
        return f"{float(f'{length / SECONDS[unit]:.3g}'):g}{unit}"

    def window(self) -> str:
        """In words."""
        if self.start == ANY:
            return f"within {self.lapse(self.span)} of a random start"
        began = self.times[0].item() if self.start is None else self.start
        return f"{'from' if self.start is None else 'after'} {self.time(began)} to {self.time(began + self.span)}"

    def summary(self) -> dict[str, Any]:
        first, last = (self.time(time) if self.dated else time for time in self.times[[0, -1]].tolist())
        counted = np.diff(self.windows)[:, 0]
        in_window = round(float(np.average(counted, weights=np.diff(self.firsts)[: len(counted)])))
        span = self.times[-1].item() - self.times[0].item()
        return {
            "contacts": len(self),
            "first": first,
            "last": last,
            "span": span,
            "contacts_in_window": in_window,
        }
