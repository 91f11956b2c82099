"""A coverage-guided fuzzer for the readers. It needs atheris, and is no part of CI.

    python -m scripts.fuzz CORPUS -max_total_time=600 -rss_limit_mb=2048 -timeout=20 -max_len=2000

The first byte of an input chooses how the rest is read. Anything raised but `InputError` is a fault. Seed CORPUS
with files of every kind, Stata and SPSS among them, each after such a byte.
"""

import contextlib
import sys
import warnings
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["gpufair"], enable_loader_override=False):
    from gpufair.errors import InputError
    from gpufair.reading.allocation import read_allocation
    from gpufair.reading.base.context import Limits, Reading
    from gpufair.reading.base.source import Upload
    from gpufair.reading.lists import read_nodes
    from gpufair.reading.load import load
    from gpufair.reading.seed_sets import read_seed_sets

_LIMITS = Limits(nodes=100_000)
_RING = [(node, node % 6 + 1) for node in range(1, 7)]
_NETWORK = load(_RING, list("aaabbb"))
_OF_GRAPHS = [
    {},
    *({"format": name} for name in ("adjlist", "matrix", "metis", "mtx", "edge-index", "edges", "dl", "vna")),
    {"p_column": "3", "p_from_counts": "share"},
    {"p_column": "weight", "directed": True},
    {"tie_column": "3", "missing": "NA"},
    {"two_mode": True, "missing": "blank"},
    {"member": "1"},
    {"group_column": "club", "ungrouped": "group", "overlap": True},
    {"source_column": "1", "target_column": "2,3", "header": True},
    {"time_column": "1", "start": "any", "duration": "3"},
    {"time_column": "3", "start": "2024-03-01", "duration": "3d", "group_column": "4,5"},
    {"time_column": "1", "time_format": "%d/%m/%Y", "p_column": "4"},
    {"where": "3=like", "ignore_column": "4"},
    {"site_column": "1", "group_column": "1", "missing": "0"},
    {"split": ";", "missing": "9", "decimal": "comma"},
    {"source_column": "1", "target_column": "2..5", "where": "6<5"},
    {"time_column": "3,4", "encoding": "cp1251"},
]
_OF_GROUPS = [
    {},
    {"overlap": True, "keep_isolated": True, "ungrouped": "group"},
    {"group_column": ["2", "3"], "cross": True, "ungrouped": "drop"},
    {"groups_format": "order"},
    {"group_column": "2", "missing": "9,.", "decimal": "point", "ungrouped": "drop"},
    {"groups_format": "communities", "groups_shift": 1},
]


def _with_groups(file: Upload, options: dict[str, object]) -> None:
    network = load(_RING, file, **options)
    for column in network.columns.values():
        column.numbers("cost", network.labels, 1e9, None)


_WAYS = [
    *(lambda file, options=options: load(file, limits=_LIMITS, **options) for options in _OF_GRAPHS),
    *(lambda file, options=options: _with_groups(file, options) for options in _OF_GROUPS),
    *(
        lambda file, read=read: read(file, _NETWORK, Reading())
        for read in (read_seed_sets, read_nodes, read_allocation)
    ),
]


def try_one(data: bytes) -> None:
    with contextlib.suppress(InputError):
        _WAYS[data[0] % len(_WAYS) if data else 0](Upload("file", data[1:]))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    Path(sys.argv[1]).mkdir(exist_ok=True)
    atheris.Setup(sys.argv, try_one)
    atheris.Fuzz()
