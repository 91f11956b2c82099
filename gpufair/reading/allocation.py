"""Reads the file of `--allocation`: the share of the activations that each group should get."""

from gpufair.errors import InputError, located, quoted
from gpufair.network.amounts import amounts
from gpufair.network.labels import match_key
from gpufair.network.network import Network
from gpufair.reading.base.context import Reading
from gpufair.reading.base.ids import Ids
from gpufair.reading.base.source import FileLike, name_of
from gpufair.reading.formats.detect import read_table
from gpufair.reading.tables.keyed import key_and_values, strip_keyed_header, with_even_rows


def read_allocation(source: FileLike, network: Network, reading: Reading) -> dict[str, float]:
    """The share that each group should get, by its label."""
    with located(name_of(source, "The allocation")):
        groups = Ids(network.group_labels)
        cells: dict[str, str] = {}
        table = with_even_rows(
            strip_keyed_header(read_table(source, groups, reading), groups, reading), reading
        )
        key, (value,) = key_and_values(table, groups, reading, None, [], "the name 'share'")
        pairs = zip(table.texts(key), table.texts(value), strict=True)
        for at, (group, cell) in enumerate(pairs):
            if cells.setdefault(match_key(group, groups), cell) != cell:
                raise InputError(f"{table.place(at)} gives {quoted(group)} a second value.")
        read = amounts(list(cells.values()), reading.decimal_mark(table.decimal))
        if read.unclear and not read.guessed:
            raise InputError(read.doubt)
        for group, share in zip(cells, read.values, strict=True):
            if not share > 0:
                raise InputError(
                    f"the share of {quoted(group)} must be a number above 0, not {quoted(cells[group])}."
                )
        return dict(zip(cells, read.values.tolist(), strict=True))
