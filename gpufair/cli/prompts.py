"""Asks the user at a terminal which reading of an unclear table is right."""

import sys
from collections.abc import Callable
from typing import TYPE_CHECKING

from gpufair.cli.console import say
from gpufair.options import Keywords

if TYPE_CHECKING:
    from gpufair.network.network import Network
    from gpufair.reading.base.doubts import Choice, Doubt


def is_attended() -> bool:
    """Whether a person at a terminal could see a question and answer it."""
    return all(stream is not None and stream.isatty() for stream in (sys.stdin, sys.stderr))


def read_as_chosen(load: Callable[..., "Network"], keywords: Keywords) -> "Network":
    """Load a network, and again after each answer, until nothing is left to ask or the user goes on as things are."""
    from gpufair.reading.base.doubts import Doubt, Unclear, merged

    picked = []
    while True:
        try:
            network = load(**keywords)
        except Unclear as refusal:
            if not refusal.doubt.choices or not (choice := _picked(refusal.doubt, "stop")):
                raise
        else:
            doubt = next((one for one in network.warnings if isinstance(one, Doubt) and one.choices), None)
            if not doubt or not (choice := _picked(doubt, "go on as it was read")):
                break
        keywords = merged(keywords, choice.options)
        picked.append(choice.flags)
    if picked:
        say(f"Next time, add {' '.join(picked)}; or keep these choices with --save-reading FILE.")
    return network


def _picked(doubt: "Doubt", otherwise: str) -> "Choice | None":
    """Ask for one of the doubt's choices. None if the user presses Enter, which does what `otherwise` says."""
    numbered = {str(number): choice for number, choice in enumerate(doubt.choices, 1)}
    say(doubt.cause, "Which is right?")
    say(*(f"  {number}. {choice.described}: {choice.flags}" for number, choice in numbered.items()))
    while True:
        print(f"Type a number, or press Enter to {otherwise}: ", end="", file=sys.stderr, flush=True)
        if (answer := sys.stdin.readline().strip().rstrip(".")) in numbered or not answer:
            return numbered.get(answer)
