"""How a command reads its network: the flags, the questions that it asks at a terminal, and what it says it read."""

import re
import sys
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

from gpufair.cli.console import say, warn_of
from gpufair.cli.options import TYPED, number_or_text, option
from gpufair.errors import counted, flag
from gpufair.options import GROUPS, NETWORK, Keywords

if TYPE_CHECKING:
    from gpufair.network.network import Network
    from gpufair.reading.base.doubts import Choice, Doubt

# The notes of a reading that tell of something left out or added. A command repeats them, without their examples.
_CHANGE = re.compile(
    r"Corrected|Wrote|Dropped|Folded|Left out|Added|Kept|Downloaded|[0-9,]+ nodes? ha(s|ve) no|.* differs from the copy"
)
_EXAMPLES = re.compile(r": .*?\.(?= |$)")


@dataclass(frozen=True)
class LoadingFlags:
    """The flags that say how to read a network. They are the keywords of `gpufair.load`."""

    groups: Annotated[
        str | None, option(GROUPS, "Each person's group. Without it, the ties give groups.", "FILE")
    ] = None
    group_column: Annotated[
        list[str] | None,
        option(GROUPS, "A column of --groups, or a node attribute. Repeat it for several.", "NAME"),
    ] = None
    cross: Annotated[bool, option(GROUPS, "Group by the attributes' combinations.", flags=["--cross"])] = (
        False
    )
    overlap: Annotated[bool, option(GROUPS, "A node may be in several groups.", flags=["--overlap"])] = False
    ungrouped: Annotated[
        str, option(GROUPS, "For nodes without a group: refuse (default), drop or group.", "HOW")
    ] = "refuse"
    keep_isolated: Annotated[
        bool, option(GROUPS, "Keep nodes that only --groups names.", flags=["--keep-isolated"])
    ] = False
    node_column: Annotated[
        str | None, option(GROUPS, "The column of --groups that holds the nodes.", "NAME")
    ] = None
    unmatched: Annotated[
        str | None, option(GROUPS, "Write the names that --groups lacks, each with its nearest.", "FILE")
    ] = None
    aliases: Annotated[
        str | None, option(GROUPS, "That file, corrected. A blank nearest leaves the name out.", "FILE")
    ] = None
    groups_format: Annotated[str | None, option(GROUPS, "table, communities or order.", "NAME")] = None
    groups_shift: Annotated[int | None, option(GROUPS, "Add this to the ids in --groups.", "N")] = None
    groups_header: Annotated[
        bool | None, option(GROUPS, "Whether --groups has one.", flags=["--groups-header/--no-groups-header"])
    ] = None
    groups_delimiter: Annotated[str | None, option(GROUPS, "As --delimiter, for --groups.", "TEXT")] = None
    groups_encoding: Annotated[str | None, option(GROUPS, "As --encoding, for --groups.", "NAME")] = None
    groups_member: Annotated[str | None, option(GROUPS, "As --member, for --groups.", "NAME")] = None
    groups_missing: Annotated[str | None, option(GROUPS, "As --missing, for --groups alone.", "TEXT")] = None
    min_group_size: Annotated[
        float | None,
        option(GROUPS, "Merge smaller Leiden groups: nodes, or a share below 1. Default 0.005.", "SIZE"),
    ] = None
    community_seed: Annotated[int | None, option(GROUPS, "Leiden's seed. Default 0.", "N")] = None
    asked: Annotated[
        str | None, option(NETWORK, "Those who answered, if not everyone in --groups did.", "FILE|rows")
    ] = None
    within: Annotated[str | None, option(NETWORK, "With --asked: no tie crosses this column.", "NAME")] = None
    contacts_column: Annotated[
        str | None, option(NETWORK, "With --asked: how many people each talks to in all.", "NAME")
    ] = None
    directed: Annotated[bool, option(NETWORK, "Keep the edges' directions.", flags=["--directed"])] = False
    p_column: Annotated[
        str | None, option(NETWORK, "The column that holds each edge's probability.", "NAME")
    ] = None
    p_from_counts: Annotated[
        str | None, option(NETWORK, "--p-column holds counts: the chance in each one, or share.", "P|share")
    ] = None
    core: Annotated[int | None, option(NETWORK, "Keep only the K-core.", "K")] = None
    largest_component: Annotated[
        bool, option(NETWORK, "Keep only the largest one.", flags=["--largest-component"])
    ] = False
    format: Annotated[
        str | None, option(NETWORK, "Such as edges, adjlist, matrix, mtx, gml or json.", "NAME")
    ] = None
    source_column: Annotated[str | None, option(NETWORK, "A name, or a number from 1.", "NAME")] = None
    target_column: Annotated[
        str | None, option(NETWORK, "The same; or several, as a,b or f1..f9.", "NAME")
    ] = None
    tie_column: Annotated[
        str | None, option(NETWORK, "A row is an edge only if this is above 0.", "NAME")
    ] = None
    missing: Annotated[
        str | None,
        option(NETWORK, "What stands for nobody or no answer, such as NA; or several, with commas.", "TEXT"),
    ] = None
    time_column: Annotated[str | None, option(NETWORK, "Each row is a contact at that time.", "NAME")] = None
    start: Annotated[
        str | None,
        option(NETWORK, "When the seeds get the message. Default: before the first contact.", "T|any"),
    ] = None
    duration: Annotated[
        str | None, option(NETWORK, "How long it then has, such as 3600, 12h or 3d.", "D")
    ] = None
    time_format: Annotated[
        str | None, option(NETWORK, "How dates are written, such as %d/%m/%Y.", "TEXT")
    ] = None
    where: Annotated[
        list[str] | None, option(NETWORK, "Keep only such rows; or as age<18. Repeatable.", "COLUMN=VALUE")
    ] = None
    site_column: Annotated[
        str | None, option(NETWORK, "Ids start again under each of its values.", "NAME")
    ] = None
    split: Annotated[
        str | None, option(NETWORK, "The target's cell lists several, with this between.", "MARK")
    ] = None
    ignore_column: Annotated[list[str] | None, option(NETWORK, "A column that does not matter.", "NAME")] = (
        None
    )
    decimal: Annotated[
        str | None, option(NETWORK, "The decimal mark, where 1.200 is unclear.", "point|comma")
    ] = None
    two_mode: Annotated[
        bool, option(NETWORK, "The two ends are different kinds of node.", flags=["--two-mode"])
    ] = False
    header: Annotated[
        bool | None, option(NETWORK, "Whether GRAPH has one.", flags=["--header/--no-header"])
    ] = None
    delimiter: Annotated[
        str | None, option(NETWORK, "A character, or tab, space, comma, semicolon, pipe.", "TEXT")
    ] = None
    encoding: Annotated[str | None, option(NETWORK, "Such as utf-16 or cp1251.", "NAME")] = None
    member: Annotated[
        str | None, option(NETWORK, "Which file of an archive, sheet, graph or relation to read.", "NAME")
    ] = None
    label_attribute: Annotated[
        str | None, option(NETWORK, "The node attribute that names the nodes.", "NAME")
    ] = None
    reading: Annotated[str | None, option(NETWORK, "Read the files as --save-reading noted.", "FILE")] = None
    save_reading: Annotated[str | None, option(NETWORK, "Note how the files were read, as TOML.", "FILE")] = (
        None
    )

    @property
    def keywords(self) -> Keywords:
        """The keywords for `load`. A saved reading fills in those that no flag gives."""
        keywords: Keywords = vars(self) | {"p_from_counts": number_or_text(self.p_from_counts, float)}
        if len(columns := self.group_column or (None,)) == 1:
            keywords["group_column"] = columns[0]
        del keywords["save_reading"]
        if (saved := keywords.pop("reading")) is None:
            return keywords
        from gpufair.reading.saved import with_saved

        return with_saved(keywords, saved)

    def save(self, network: "Network") -> None:
        """Write the file of `--save-reading`. The columns guessed for a tie's two ends are saved too, if sure."""
        if self.save_reading is not None and network.origin:
            from gpufair.reading.saved import save_reading

            options = dict(network.origin.options)
            shown = network.interpretation
            is_sure = options["source_column"] is None and options["format"] is None and not network.warnings
            save_reading(self.save_reading, options | (dict(shown.ends) if shown and is_sure else {}))
            say(f"Saved the reading. Use it again with {flag('--reading', self.save_reading)}")

    def load(self, graph: str | None, quietly: bool = False, grouped: bool = True) -> "Network":
        """Read GRAPH and, unless `quietly`, say how. Only if `grouped` does that find and count its groups.

        On a terminal it asks the user about whatever is unclear, but not with `--json` or a saved reading.
        """
        from gpufair.reading.load import load

        may_ask = (
            is_attended()
            and "json" not in TYPED.get()
            and self.reading is None
            and "-" not in (graph, self.groups)
        )
        keywords = {"source": graph, **self.keywords}
        network = _read_as_chosen(keywords) if may_ask else load(**keywords)
        self.save(network)
        if not quietly:
            tell_how_read(network, grouped)
        return network


def tell_how_read(network: "Network", grouped: bool = True) -> None:
    """Say how a table was understood, how large the network is, and what was left out or added."""
    from gpufair.reading.respondents import TOO_LOW

    if shown := network.interpretation:
        say(shown.roles_in_brief(), " ".join(shown.sentences()))
    ties = counted(network.num_edges, "arc" if network.directed else "edge")
    if network.contacts:
        ties = counted(len(network.contacts), "timed contact")
    groups = ""
    if grouped:
        groups = f", in {counted(len(network.group_labels), 'group')}"
        groups += " found by Leiden" * (network.grouping is not network.partition)
    say(f"Read {counted(network.num_nodes, 'node')} and {ties}{groups}. `gpufair info` says how.")
    if changed := [_EXAMPLES.sub(".", note, 1) for note in network.notes if _CHANGE.match(note)]:
        say(" ".join(changed))
    # Without `--asked`, a full form is only a note, since the file is in no doubt as a list of ties.
    full_form = (note for note in network.notes if TOO_LOW in note)
    warn_of([*network.warnings, *full_form])


def is_attended() -> bool:
    """Whether a person at a terminal could see a question and answer it."""
    return all(stream and stream.isatty() for stream in (sys.stdin, sys.stderr))


def _read_as_chosen(keywords: Keywords) -> "Network":
    """Load a network, and again after each answer, until nothing is left to ask or the user goes on as things are."""
    from gpufair.reading.base.doubts import Doubt, Unclear, merged
    from gpufair.reading.load import load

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
