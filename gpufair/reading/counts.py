"""Reads `contacts_column`, each respondent's answer to "how many do you talk to in all?"."""

import numpy as np

from gpufair.errors import InputError, ask, flag, located, quoted, unknown
from gpufair.network.amounts import amounts, numeric_codes
from gpufair.network.labels import MISSING, simple_name
from gpufair.network.network import Network
from gpufair.reading.base.context import Reading
from gpufair.reading.base.raw import StatedCount
from gpufair.reading.options import LoadOptions

_OPTION = "--contacts-column"


def counts_of_contacts(
    network: Network, is_asked: np.ndarray, stated: list[StatedCount] | None, options: LoadOptions
) -> tuple[np.ndarray, list[str]]:
    """`[nodes]`, each respondent's count, or NaN where there is none; and any warning about them.

    `stated` has the cells of the answers. If it is None, the column is sought on the roster.
    """
    # Among counts, 0 is an ordinary answer.
    marks = {"", *MISSING, *Reading(missing=options.missing).marks} - {"0"}
    is_on_roster = stated is None
    nodes = network.lookup.by_text
    stated = [
        one
        for one in (_on_roster(network, options) if stated is None else stated)
        if marks.isdisjoint([one.cell.strip(), one.cell.casefold()])
        and one.person in nodes
        and is_asked[nodes[one.person]]
    ]
    counts = np.full(network.num_nodes, np.nan)
    with located(_OPTION):
        if not stated:
            raise InputError("nobody who was asked has a count. Fill it in, or leave the option out.")
        for one, count in zip(stated, amounts([one.cell for one in stated], None).values, strict=True):
            said = f"{quoted(one.person)} has {quoted(one.cell)}{one.place}"
            if not 0 <= count < np.inf:
                raise InputError(f"{said}. It must be a number, 0 or more, or be left blank.")
            earlier = counts[nodes[one.person]]
            if earlier >= 0 and earlier != count:
                raise InputError(f"{said}, and {earlier:g} on another. Keep one.")
            counts[nodes[one.person]] = count
    if not (codes := numeric_codes(counts[counts >= 0], far=True)):
        return counts, []
    option = "--groups-missing" if is_on_roster else "--missing"
    doubt = f"The count of contacts {codes[0]} is far outside the others, and was taken as it stands."
    return counts, [ask(doubt, ("it means no answer", flag(option, *codes)))]


def _on_roster(network: Network, options: LoadOptions) -> list[StatedCount]:
    """Each node's cell in the roster's column of counts, or in a mapping."""
    name = options.contacts_column or ""
    if isinstance(name, str) and simple_name(name) not in map(simple_name, network.columns):
        answers = [one.column for one in network.interpretation.roles] if network.interpretation else []
        raise unknown(f"column for {_OPTION}:", name, dict.fromkeys([*answers, *network.columns]))
    column = network.column(name, _OPTION)
    return [
        StatedCount(
            person,
            column.cell(node),
            "" if column.lines is None else f" on line {column.lines[column.rows[node]]} of the groups",
        )
        for person, node in network.lookup.by_text.items()
    ]
