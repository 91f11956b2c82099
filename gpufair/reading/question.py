"""Gathers a file's doubts into one question for the user, and offers only answers that have been tried.

To try an answer is to read the file again with its options, and to see that the doubt has gone.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import reduce
from typing import Any

from gpufair.errors import InputError
from gpufair.reading.base.doubts import Choice, Doubt, Unclear, merged

# So many choices are tried for one doubt. Each costs a reading of the file, and nobody would read a longer list.
_MOST_TRIED = 12


@dataclass(frozen=True)
class Question:
    """Tries the choices that a file's doubts offer, and keeps those that work.

    Attributes:
        options: the keywords of `load` that the user gave.
        attempt: reads the file with other keywords, and adds its notes to the list that it is given. It returns the
            file's size in words, or "" if the file gave nothing usable.
        file: the name to show in a choice of the form `FILE:COLUMN`, which has the empty string as its keyword.
    """

    options: Mapping[str, Any]
    attempt: Callable[[Mapping[str, Any], list[str]], str]
    file: str = "FILE"

    @contextmanager
    def asking(self, notes: list[str], size: Callable[[], str] = str) -> Iterator[None]:
        """Wrap the first reading of the file, so that the doubts which it adds to `notes` become one question.

        A refusal keeps only the choices that work. `size` gives the size of the file as it was read. An unused column
        that would not change it is not asked about.
        """
        first = len(notes)
        try:
            yield
        except Unclear as refusal:
            place = str(refusal).removesuffix(refusal.doubt)
            raise Unclear(place + refusal.doubt.cause, *self._working(refusal.doubt)) from None
        notes[first:] = self._merged(notes[first:], size)

    def _merged(self, notes: list[str], size: Callable[[], str]) -> list[str]:
        """`notes`, with all the doubts that have an answer merged into one, which comes first."""
        doubts = [note for note in notes if isinstance(note, Doubt) and (note.choices or note.unused)]
        if not doubts:
            return notes
        others = [note for note in notes if note not in doubts]
        as_read = size()
        answers = {doubt: list(self._working(doubt)) for doubt in doubts}
        doubts = [one for one in doubts if not one.unused or _would_change(answers[one], as_read)]
        if not doubts:
            return others
        choices = list({choice.flags: choice for doubt in doubts for choice in answers[doubt]}.values())
        # Also offer to settle all the doubts at once, each by its first answer.
        if len(firsts := [answers[doubt][0] for doubt in doubts if answers[doubt]]) > 1:
            choices += self._working(Doubt(doubts[0].cause, reduce(Choice.along_with, firsts)))
        if unused := [name for doubt in doubts for name in doubt.unused]:
            ignoring = Choice("the unused columns do not matter", {"ignore_column": unused})
            choices += self._working(Doubt(next(one.cause for one in doubts if one.unused), ignoring))
        return [Doubt(" ".join(doubt.cause for doubt in doubts), *choices), *others]

    def _working(self, doubt: Doubt, may_ask_again: bool = True) -> Iterator[Choice]:
        """The choices with which the file can be read without this doubt, each with the size that it gives.

        A choice that meets a second refusal is offered along with each answer to that one.
        """
        for choice in doubt.choices[:_MOST_TRIED]:
            options = merged(self.options, choice.options)
            notes: list[str] = []
            try:
                size = self.attempt(options, notes)
            except Unclear as refusal:
                if may_ask_again and (second := refusal.doubt).cause != doubt.cause:
                    yield from self._working(
                        Doubt(second.cause, *map(choice.along_with, second.choices)), False
                    )
                continue
            except InputError:
                continue
            if size and not any(getattr(note, "cause", "") == doubt.cause for note in notes):
                # On a command line, a second --missing would take the place of the first.
                whole = {name: options[name] for name in choice.options if name.endswith("missing")}
                if "" in options:
                    whole[""] = options[""].replace("FILE", self.file, 1)
                yield Choice(choice.meaning, {**choice.options, **whole}, size)


@contextmanager
def recalling(notes: Sequence[str]) -> Iterator[None]:
    """Wrap a step that may fail because the network was misread, and add its open question to any refusal."""
    try:
        yield
    except InputError as error:
        for note in notes:
            if isinstance(note, Doubt) and any(choice.size for choice in note.choices):
                error.args = (f"{str(error).removesuffix(' ' + note.cause)} {note}",)
        raise


def _would_change(choices: Sequence[Choice], size: str) -> bool:
    """Whether using a column would change the network.

    Every choice but that of times only takes rows out, so a change shows in the size.
    """
    return not choices or any(one.size != size or "time_column" in one.options for one in choices)
