"""What `optimise` and `plan` do with a result: the record, the comparisons and the folder."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from gpufair.cli.console import printable, say
from gpufair.cli.options import FAIRNESS, OUTPUT, Json, Lists, Loading, option, warn_of
from gpufair.errors import number_between
from gpufair.files import to_json

if TYPE_CHECKING:
    from gpufair.network.network import Network
    from gpufair.problem.judge import Judge
    from gpufair.problem.result import Result

Compare = Annotated[str | None, option(OUTPUT, "Your own seed sets, one a line, to compare with.", "FILE")]


def own_sets(compare: str | None, network: "Network", lists: Lists) -> dict[str, list[int]]:
    sets = [] if compare is None else lists.sets(compare, network)
    return {f"your set {number}" if sets[1:] else "your set": seeds for number, seeds in enumerate(sets, 1)}


@dataclass(frozen=True)
class Output:
    out: Annotated[
        Path | None, option(OUTPUT, "Write the front, a record, a picture and a page here.", "DIR")
    ] = None
    json: Json = False
    compare: Compare = None
    min_fairness: Annotated[
        float | None, option(FAIRNESS, "Pick the widest-reaching set that is this fair.", "X")
    ] = None

    def check(self) -> None:
        if self.min_fairness is not None:
            number_between("--min-fairness", self.min_fairness, 0, 1)
        if self.out is not None:
            from gpufair.report.front.folder import check_unused

            check_unused(self.out)

    def deliver(
        self,
        result: "Result",
        judge: "Judge",
        source: tuple[str, Loading],
        own: dict[str, list[int]],
        keywords: dict[str, Any],
        show: Callable[["Result", "Judge", float | None], None],
    ) -> None:
        """`show` prints the result for a person. `keywords` has the seed and the hardware."""
        from gpufair.report.front.record import make_record

        record, comparisons = make_record(result, source[0], source[1].keywords, self.min_fairness), {}
        if not self.json:
            show(result, judge, self.min_fairness)
        if own or self.out is not None:
            from gpufair.problem.yardsticks import gain_in_words, yardsticks

            comparisons = yardsticks(judge, result.settings["seed"], own)
            record["comparisons"] = {name: point.to_dict() for name, point in comparisons.items()}
            if not self.json:
                chosen = result.best.front[result.best.chosen(self.min_fairness)]
                print(printable(gain_in_words(chosen, comparisons, list(own))))
        if self.json:
            print(to_json(record), end="")
        for run in result.runs:
            if self.min_fairness is not None and (most := run.fairest.fairness) < self.min_fairness:
                say(
                    f"Run {run.number} has no set with fairness {self.min_fairness:g}; its fairest has {most:.4f}."
                )
        warn_of(result.notes)
        if count := len(result.network.warnings):
            say(f"Mind the {'warning' if count == 1 else 'warnings'} above on how the network was read.")
        if self.out is not None:
            from gpufair.report.front.folder import save

            save(self.out, judge, result, record, comparisons, keywords)
            say(f"Wrote {self.out}; open {self.out / 'front.html'} to choose from the front.")
