"""Notices when a list of people has a column, such as consent, that seems to rule some of them out."""

import re
from collections.abc import Set

from gpufair.errors import listing
from gpufair.network.labels import simple_name
from gpufair.reading.base.context import Reading
from gpufair.reading.base.doubts import Choice, Unclear
from gpufair.reading.base.table import Table
from gpufair.reading.tables.cells import filled
from gpufair.reading.tables.kinds import AGAINST, MOST_KINDS, is_yes_or_no

# Names of columns that say who may take part.
_CONSENT = re.compile(
    ".*(consent|eligib|agree|declin|refus|willing|availab|select|chosen|status|opt|leader|seed|reach).*"
)


def doubt_consent(table: Table, key: int, nodes: Set[str], reading: Reading) -> None:
    """Ask whether every row is meant, if a column says yes or no. The people are in the column `key`.

    The table is refused if that column is the only other one, or is named like consent. Otherwise it gets a warning.
    """
    names = table.names()
    named = {at for at, name in enumerate(names) if _CONSENT.fullmatch(simple_name(name))}
    said = []
    choices = []
    is_likely = False
    for at, name in sorted(enumerate(names), key=lambda pair: pair[0] not in named):
        values = set(table.column(at).unique()[: MOST_KINDS + 1].to_pylist())
        decides = 1 < len(values) <= MOST_KINDS and (at in named or any(map(AGAINST.match, values)))
        if at == key or not (is_yes_or_no(values) or decides):
            continue
        said.append(f"{name!r} says {listing(sorted(values), 4)}")
        if is_yes_or_no(values):
            choices.append(Choice(f"only those with yes in {name!r} are", {"": f"FILE:{name}"}))
        else:
            choices += [
                Choice(f"only those with {value!r} are", {"": f"FILE:{name}={value}"})
                for value in sorted(filled(values))
                if not AGAINST.match(value)
            ]
        if (table.header or not nodes >= values) and (len(names) == 2 or at in named):
            is_likely = True
    if said:
        cause = f"column {' and '.join(said[:2])}, so perhaps not every row is meant."
        choices.append(Choice("all are", {"": f"FILE:{names[key]}"}))
        if is_likely:
            raise Unclear(cause, *choices)
        reading.warn(f"Every row was taken, but {cause}", *choices)
