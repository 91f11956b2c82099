"""Joins ids to their sites, where ids start again at each site, and takes them apart again."""

from collections.abc import Set

import pyarrow as pa
import pyarrow.compute as pc

from gpufair.network.labels import simple_name
from gpufair.reading.base.ids import Ids
from gpufair.reading.tables.kinds import columns_named

SITE_MARK = ":"  # It joins a site and an id into one label, as in `3:17`.


def at_sites(
    ids: pa.ChunkedArray, sites: pa.ChunkedArray, missing: Set[str] = frozenset()
) -> pa.ChunkedArray:
    """Join each id to its site, as `site:id`. A blank, or one of the `missing` marks, stays as it is."""
    ids, sites = (pc.replace_substring_regex(cells, r"^([0-9]+)\.0+$", r"\1") for cells in (ids, sites))
    return prefixed(ids, sites, missing)


def prefixed(ids: pa.ChunkedArray, prefix: pa.ChunkedArray | str, missing: Set[str]) -> pa.ChunkedArray:
    """Each id as `prefix:id`, unless it is blank or one of the `missing` marks."""
    nobody = pc.is_in(ids, pa.array(["", *missing]))
    return pc.if_else(nobody, ids, pc.binary_join_element_wise(prefix, ids, SITE_MARK))


def within_sites(nodes: Ids) -> Ids:
    """The nodes' ids without their sites."""
    return Ids(list(dict.fromkeys(label.rpartition(SITE_MARK)[2] for label in nodes)))


def site_columns(names: list[str], site: str | int | None) -> list[int]:
    """The columns of a table about nodes that have the name of the network's `--site-column`, if it has one."""
    return columns_named(names, simple_name(str(site))) if site else []
