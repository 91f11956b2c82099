"""The flags that say what to do with a result, and the code that prints it, compares it and saves it."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from gpufair.cli.console import print_json, print_lines, say, warn_of
from gpufair.cli.options import Json, ListFlags, option
from gpufair.errors import dispensable, number_between
from gpufair.options import FAIRNESS, OUTPUT, Keywords
from gpufair.values import settle

if TYPE_CHECKING:
    from gpufair.campaigns.explaining.briefing import Briefing
    from gpufair.network.network import Network
    from gpufair.problem.runs import Point
    from gpufair.results.result import Result

# The terminal has a sentence for so many of the user's own sets. The record has them all.
_OWN_SETS_SHOWN = 3
Compare = Annotated[str | None, option(OUTPUT, "Your own seed sets, one a line, to compare with.", "FILE")]


def own_sets(compare: str | None, network: "Network", lists: ListFlags) -> dict[str, list[int]]:
    """The seed sets of `--compare` as node indices, by the names under which they are shown."""
    sets = [] if compare is None else lists.sets(compare, network)
    return {f"your set {number}" if sets[1:] else "your set": seeds for number, seeds in enumerate(sets, 1)}


def print_gains(chosen: "Point", comparisons: Mapping[str, "Point"], own: Iterable[str]) -> None:
    """Say how much the `chosen` set gains over the first few of the user's `own` sets."""
    from gpufair.planning.comparisons import gain_in_words

    for name in [name for name in own if name in comparisons][:_OWN_SETS_SHOWN]:
        print_lines(gain_in_words(chosen, name, comparisons[name]))


@dataclass(frozen=True)
class PageFlags:
    """The flags that say how a page names itself and the people on it."""

    title: Annotated[str | None, option(OUTPUT, "The heading of the page.", "TEXT")] = None
    name_column: Annotated[str | None, option(OUTPUT, "What to show beside each id.", "NAME")] = None

    def settled(self, network: "Network", stored: "Result | None" = None) -> Keywords:
        """These flags by name, or else the `stored` result's. A wrong column is refused before any work is done."""
        from gpufair.network.names import Names

        found = {
            name: getattr(self, name) or getattr(stored, name, None) for name in ("title", "name_column")
        }
        Names.of(network, found["name_column"])
        return found


@dataclass(frozen=True)
class OutputFlags(PageFlags):
    """The flags that say what `plan` and `optimise` do with their result."""

    out: Annotated[Path | None, option(OUTPUT, "Write the team, the front and a page here.", "DIR")] = None
    json: Json = False
    compare: Compare = None
    min_fairness: Annotated[
        float | None, option(FAIRNESS, "Pick the widest-reaching set that is this fair.", "X")
    ] = None

    def __post_init__(self) -> None:
        """Refuse a bad value or a folder that is in use, before any work is done."""
        if self.min_fairness is not None:
            number_between("--min-fairness", self.min_fairness, 0, 1)
        if self.out:
            from gpufair.results.folder import check_unused

            check_unused(self.out)

    def deliver(
        self,
        result: "Result",
        own: dict[str, list[int]],
        show: Callable[["Briefing | None"], None],
        more: Mapping[str, object] = {},
    ) -> None:
        """Print the result, for a person or as JSON, and save it if there is an `--out`.

        Args:
            own: the user's own seed sets, to compare with.
            show: prints it for a person. It gets no briefing if that could not be made.
            more: further entries for the record.
        """
        from gpufair.results.explained import briefing_of, compared, save
        from gpufair.results.record import make_record
        from gpufair.results.summary import sentences

        briefing = None
        try:
            if own:
                settle(result, comparisons=compared(result, own))
            with dispensable("The summary"):
                briefing = briefing_of(result, result.comparisons)
            doubt = briefing and briefing.doubt
            if self.json or not (briefing and result.best.planned):  # Otherwise the summary opens with it.
                self._say_if_not_met(result)
                warn_of([doubt] if doubt else [])
            if self.json:
                comparisons = result.comparisons if own or self.out else None
                record = make_record(result, self.out, comparisons)
                print_json({**record, **more, **(briefing.to_dict() if briefing else {})})
                if briefing and briefing.half_and_twice and briefing.half_and_twice.fragile:
                    warn_of([sentences(briefing.half_and_twice)])
            else:
                show(briefing)
                if own and not doubt:
                    print_gains(result.chosen, result.comparisons, own)
            self._warn(result)
        finally:  # A closed pipe or a fault in printing must not cost the result.
            if self.out:
                save(self.out, result, result.comparisons, briefing, more)
                say(f"Wrote {self.out}; open {self.out / 'front.html'} to see it.")

    def _say_if_not_met(self, result: "Result") -> None:
        for run in result.runs:
            if self.min_fairness is not None and (most := run.fairest.fairness) < self.min_fairness:
                say(
                    f"Run {run.number} has no set with fairness {self.min_fairness:g}; its fairest has {most:.4f}."
                )

    def _warn(self, result: "Result") -> None:
        warn_of(result.notes)
        if count := len(result.network.warnings):
            say(f"Mind the {'warning' if count == 1 else 'warnings'} above on how the network was read.")
