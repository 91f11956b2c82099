"""One question for a file. Each answer that it offers has been tried: the file was read so, and the doubt had gone."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

from gpufair.errors import InputError
from gpufair.reading.base.doubts import Choice, Doubt, Unclear, merged

# For one doubt. Each costs a reading of the file, and nobody would go through a longer list.
_MOST_TRIED = 12


class Trial(NamedTuple):
    """What came of one reading. `size` is empty if it gave nothing to work with."""

    size: str
    notes: Sequence[str]


@dataclass(frozen=True)
class Question:
    """`attempt` reads the file with some keywords of `load`, and `options` are those that were given.

    A choice without a keyword is `FILE:COLUMN`, and `file` is the name to show there.
    """

    options: Mapping[str, Any]
    attempt: Callable[[Mapping[str, Any]], Trial]
    file: str = "FILE"

    @contextmanager
    def refusing(self) -> Iterator[None]:
        """Around the first reading, so that a refusal keeps only the advice that works."""
        try:
            yield
        except Unclear as refusal:
            place = str(refusal).removesuffix(refusal.doubt)
            raise Unclear(place + refusal.doubt.cause, *self._working(refusal.doubt)) from None

    def among(self, notes: Sequence[str], size: Callable[[], str]) -> list[str]:
        """`notes`, with all their open doubts made one. `size` is that of the file as it was read."""
        doubts = [note for note in notes if isinstance(note, Doubt) and (note.choices or note.unused)]
        if not doubts:
            return list(notes)
        others, as_read = [note for note in notes if note not in doubts], size()
        answers = {doubt: list(self._working(doubt)) for doubt in doubts}
        doubts = [one for one in doubts if not one.unused or _would_change(answers[one], as_read)]
        if not doubts:
            return others
        choices = list({choice.flags: choice for doubt in doubts for choice in answers[doubt]}.values())
        if len(firsts := [answers[doubt][0] for doubt in doubts if answers[doubt]]) > 1:
            choices += self._working(Doubt(doubts[0].cause, reduce(Choice.along_with, firsts)))
        if unused := [name for doubt in doubts for name in doubt.unused]:
            ignoring = Choice("the unused columns do not matter", {"ignore_column": unused})
            choices += self._working(Doubt(next(one.cause for one in doubts if one.unused), ignoring))
        return [Doubt(" ".join(doubt.cause for doubt in doubts), *choices), *others]

    def _working(self, doubt: Doubt, may_ask_again: bool = True) -> Iterator[Choice]:
        """Where a choice meets a second refusal, it is offered along with each answer to that."""
        for choice in doubt.choices[:_MOST_TRIED]:
            options = merged(self.options, choice.options)
            try:
                trial = self.attempt(options)
            except Unclear as refusal:
                if may_ask_again and (second := refusal.doubt).cause != doubt.cause:
                    yield from self._working(
                        Doubt(second.cause, *map(choice.along_with, second.choices)), False
                    )
                continue
            except InputError:
                continue
            if trial.size and not any(getattr(note, "cause", "") == doubt.cause for note in trial.notes):
                # On a command line, a second --missing would take the place of the first.
                whole = {name: options[name] for name in choice.options if name.endswith("missing")}
                whole |= {"": options[""].replace("FILE", self.file, 1)} if "" in options else {}
                yield Choice(choice.meaning, {**choice.options, **whole}, trial.size)


@contextmanager
def recalling(notes: Sequence[str]) -> Iterator[None]:
    """Around a step that may fail because the network was misread. A refusal then has its open question too."""
    try:
        yield
    except InputError as error:
        for doubt in (
            note for note in notes if isinstance(note, Doubt) and any(one.size for one in note.choices)
        ):
            error.args = (f"{str(error).removesuffix(' ' + doubt.cause)} {doubt}",)
        raise


def _would_change(choices: Sequence[Choice], size: str) -> bool:
    """Whether using a column would change the network. All options but those of times only take rows out."""
    return not choices or any(one.size != size or "time_column" in one.options for one in choices)
