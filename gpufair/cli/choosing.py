"""On a terminal, the user answers a table's question by picking one of its readings."""

import sys
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from gpufair.cli.console import say

if TYPE_CHECKING:
    from gpufair.network.network import Network
    from gpufair.reading.base.doubts import Choice, Doubt


def is_attended() -> bool:
    return all(stream is not None and stream.isatty() for stream in (sys.stdin, sys.stderr))


def read_as_chosen(load: Callable[..., "Network"], keywords: Mapping[str, Any]) -> "Network":
    """Read again after each pick, until nothing is left to ask or the user goes on as things are."""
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
    numbered = {str(number): choice for number, choice in enumerate(doubt.choices, 1)}
    say(doubt.cause, "Which is right?")
    say(*(f"  {number}. {choice.described}: {choice.flags}" for number, choice in numbered.items()))
    while True:
        print(f"Type a number, or press Enter to {otherwise}: ", end="", file=sys.stderr, flush=True)
        if (answer := sys.stdin.readline().strip().rstrip(".")) in numbered or not answer:
            return numbered.get(answer)
