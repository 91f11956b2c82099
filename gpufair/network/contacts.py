"""A temporal network: a record of who met whom and when, and the window of it in which a message spreads."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property

import numpy as np

from gpufair.errors import InputError
from gpufair.network.arcs import renumbering

ANY = "any"  # The `start` with which each cascade begins at a random contact.
# The length of each unit that a duration may have.
SECONDS = {"w": 604_800, "d": 86_400, "h": 3600, "min": 60, "s": 1}
_ROUNDING = 1 + 1e-12  # So that a contact 0.3 after the start is within a duration of 0.3.


@dataclass(frozen=True, eq=False)
class Contacts:
    """The contacts, sorted by time. A *moment* is one of the distinct times.

    Attributes:
        senders, receivers: `[contacts]` int32.
        moments: `[contacts]` int32, positions in `times`.
        times: `[moments]`; in seconds since 1970 if they are `dated`.
        probabilities: `[contacts]`, if a column of them was asked for.
        start: when the seeds get the message: a time, `ANY`, or None for just before the first contact.
        duration: how long the message then has to spread. None means the rest of the record. After `ANY` the record
            wraps round to its beginning, and None means one whole `period`.
    """

    senders: np.ndarray
    receivers: np.ndarray
    moments: np.ndarray
    times: np.ndarray
    probabilities: np.ndarray | None
    directed: bool
    dated: bool = False
    start: float | str | None = None
    duration: float | None = None

    @classmethod
    def of(
        cls, ends: np.ndarray, times: np.ndarray, probabilities: np.ndarray | None, directed: bool
    ) -> "Contacts":
        """Sort contacts into a canonical order. `ends` is `[2, contacts]`, and the other arrays `[contacts]`."""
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
        """The contacts between the nodes where `keep` `[nodes]` is true, which are renumbered in order."""
        number = renumbering(keep)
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
    def first_time(self) -> float:
        return self.times[0].item()

    @property
    def last_time(self) -> float:
        return self.times[-1].item()

    @property
    def repeats(self) -> int:
        """How many contacts have the same time and nodes as the one before."""
        is_same = [np.diff(array) == 0 for array in (self.moments, self.senders, self.receivers)]
        return np.all(is_same, axis=0).sum()

    @cached_property
    def firsts(self) -> np.ndarray:
        """`[moments + 1]`, the position of each moment's first contact, and then the number of contacts."""
        return np.append(0, np.bincount(self.moments).cumsum())

    @cached_property
    def period(self) -> float:
        """The time after which the record repeats when it wraps round: its length, and one typical gap more."""
        gap = np.median(np.diff(self.times)) if len(self.times) > 1 else 1
        return float(self.last_time - self.first_time + gap)

    @cached_property
    def windows(self) -> np.ndarray:
        """`[starts, 2]`: for each possible start, the first contact that counts and the one after the last.

        There is one start, or with `ANY` one for each moment. A position past the last contact wraps round.
        """
        count = len(self.times)
        elapsed = (self.times - self.first_time).astype(np.float64)
        duration = np.inf if self.duration is None else self.duration
        if self.start == ANY:
            first = np.arange(count)
            end = np.searchsorted(
                np.append(elapsed, elapsed + self.period), (elapsed + duration) * _ROUNDING, "right"
            )
            bounds = np.column_stack([first, np.minimum(end, first + count)])
        else:
            began = self._beginning - self.first_time
            limits = [-1 if self.start is None else began, max((began + duration) * _ROUNDING, began)]
            bounds = np.searchsorted(elapsed, limits, "right")[None]
        laps, moments = np.divmod(bounds, count)
        return self.firsts[moments] + len(self) * laps

    def window_of(self, draws: np.ndarray) -> np.ndarray:
        """`[samples, 2]`, the window of each sample, from its random uint64 in `draws` `[samples]`.

        With `ANY`, a sample starts just before a contact chosen uniformly.
        """
        contact = draws % np.uint64(len(self))
        return self.windows[self.moments[contact] if self.start == ANY else np.zeros(len(draws), int)]

    @property
    def span(self) -> float:
        """How long a message has to spread."""
        rest = self.last_time - self._beginning
        return float(min(rest, np.inf if self.duration is None else self.duration))

    @property
    def _beginning(self) -> float:
        """The time of `start`, or else of the first contact."""
        return self.first_time if self.start is None or isinstance(self.start, str) else self.start

    def time(self, value: float) -> str:
        """A time as text, for a reader."""
        if not self.dated:
            return f"{value:.15g}"
        return (
            (datetime(1970, 1, 1) + timedelta(seconds=value))
            .isoformat(" ", "seconds")
            .removesuffix(" 00:00:00")
        )

    def lapse(self, length: float) -> str:
        """A length of time as text, to three digits, such as `36h`."""
        if not self.dated:
            return f"{float(f'{length:.3g}'):,.15g}"
        unit = next((unit for unit in ("d", "h", "min") if length >= 2 * SECONDS[unit]), "s")
        return f"{float(f'{length / SECONDS[unit]:.3g}'):g}{unit}"

    def window(self) -> str:
        """The window in words, such as "within 3d of a random start"."""
        if self.start == ANY:
            return f"within {self.lapse(self.span)} of a random start"
        began = self._beginning
        return f"{'from' if self.start is None else 'after'} {self.time(began)} to {self.time(began + self.span)}"

    def summary(self) -> dict[str, object]:
        """The contacts' part of `Network.summary`. `contacts_in_window` is the mean over the starts."""
        counted = np.diff(self.windows)[:, 0]
        in_window = round(np.average(counted, weights=np.diff(self.firsts)[: len(counted)]))
        first, last = (self.time(time) if self.dated else time for time in (self.first_time, self.last_time))
        return {
            "contacts": len(self),
            "first": first,
            "last": last,
            "span": self.last_time - self.first_time,
            "contacts_in_window": in_window,
        }
