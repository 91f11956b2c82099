"""A table that lists people may also say that some of them are not meant."""

import re
from collections.abc import Set

from gpufair.errors import listing
from gpufair.network.labels import simple_name
from gpufair.reading.base.context import Reading
from gpufair.reading.base.doubts import Choice, Doubt, Unclear
from gpufair.reading.base.table import Table
from gpufair.reading.tables.kinds import AGAINST, MOST_KINDS, is_yes_or_no

_CONSENT = re.compile(
    ".*(consent|eligib|agree|declin|refus|willing|availab|select|chosen|status|opt|leader|seed|reach).*"
)


def doubt_consent(table: Table, key: int, nodes: Set[str], reading: Reading) -> None:
    """The people are in the column `key`."""
    names, said, choices, is_likely = table.names(), [], [], False
    for at, name in sorted(enumerate(names), key=lambda pair: not _CONSENT.fullmatch(simple_name(pair[1]))):
        values = set(table.column(at).unique()[: MOST_KINDS + 1].to_pylist())
        is_named = bool(_CONSENT.fullmatch(simple_name(name)))
        decides = 1 < len(values) <= MOST_KINDS and (is_named or any(map(AGAINST.match, values)))
        if at == key or not (is_yes_or_no(values) or decides):
            continue
        said.append(f"{name!r} says {listing(sorted(values), 4)}")
        if is_yes_or_no(values):
            choices.append(Choice(f"only those with yes in {name!r} are", {"": f"FILE:{name}"}))
        else:
            meant = sorted(value for value in values if value and not AGAINST.match(value))
            choices += [Choice(f"only those with {one!r} are", {"": f"FILE:{name}={one}"}) for one in meant]
        is_likely |= bool(table.header or not nodes >= values) and (len(names) == 2 or is_named)
    if said:
        cause = f"column {' and '.join(said[:2])}, so perhaps not every row is meant."
        choices.append(Choice("all are", {"": f"FILE:{names[key]}"}))
        if is_likely:
            raise Unclear(cause, *choices)
        reading.notes.append(Doubt(f"Every row was taken, but {cause}", *choices))
