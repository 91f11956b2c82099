"""Reads the CSV file in which an outside optimiser reports its seed sets, and checks each against its cell's problem.

The columns are `instance` or `cell`, `run`, `evaluations`, and `seed_1` onwards. docs/benchmark.md describes them.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Callable
from pathlib import Path

import numpy as np

from gpufair.errors import InputError, counted, listing, located, one_of, quoted, whole_number
from gpufair.network.labels import simple_name
from gpufair.optimisers.task import Scorers
from gpufair.problem.breaches import breaches
from gpufair.problem.problem import Problem
from gpufair.reading.base.context import Reading
from gpufair.reading.base.delimited import read_delimited
from gpufair.reading.base.ids import Ids
from gpufair.reading.base.table import Table
from gpufair.reading.formats.detect import table_or_text
from gpufair.reading.list_tables import filled_cells, node_in_cell

SeedSet = tuple[int, ...]  # Node indices, ascending.
Fronts = dict[int, list[SeedSet]]  # One run's front at each moment, by the evaluations spent until then.
_MOST_RUN = 2**32  # As for `first_run`.
# pandas may write a whole number as 3.0, and R as 1e+05. But 2.000 may be two thousand, and is refused.
_WHOLE = re.compile(r"[0-9]+(\.0|(\.[0-9]+)?[eE]\+?[0-9]+)?")


def read_outside_runs(
    path: Path, names: list[str], scorers_of: Callable[[int], Scorers]
) -> dict[tuple[int, int], Fronts]:
    """The fronts of each run in the file, under the numbers of its cell and of itself.

    Args:
        names: each cell's instance, or else its network.
        scorers_of: gives a cell's problem and budget, from its number.
    """
    reading = Reading()
    content = table_or_text(path, Ids([]), reading)
    table = content if isinstance(content, Table) else read_delimited(content, reading)
    if not table or not (table := table.with_header()):
        raise InputError("it holds no seed set. It needs a header, and a row for each set.")
    header = [simple_name(name) for name in table.names]
    key = "cell" if "cell" in header else "instance"
    seed_columns = [at for at, name in enumerate(header) if re.fullmatch("seed[0-9]+", name)]
    if not seed_columns or any(header.count(name) != 1 for name in (key, "run", "evaluations")):
        raise InputError(
            "its header must name instance (or cell), run and evaluations once each, and then seed_1, seed_2 and "
            f"so on. It has {listing(table.names)}."
        )

    runs: dict[tuple[int, int], Fronts] = defaultdict(lambda: defaultdict(list))
    checked = set()  # A set stands in the file for as long as it is on the front.
    for at, row in enumerate(table):
        line = f"line {table.lines[at]}"
        values = dict(zip(header, row, strict=False))
        with located(line):
            if any(row[len(header) :]):
                raise InputError(f"it has {len(row)} cells, and the header has only {len(header)}.")
            cell = _cell_of(key, values.get(key, ""), names)
            if values.get("instance", names[cell]) not in ("", names[cell]):
                raise InputError(
                    f"cell {cell} is on {quoted(names[cell])}, not {quoted(values['instance'])}."
                )
            scorers = scorers_of(cell)
            run = _whole("run", values, _MOST_RUN)
            evaluations = _whole("evaluations", values, scorers.sampling.max_evaluations or 2**63 - 1)
        network = scorers.problem.network
        seeds = tuple(
            sorted(node_in_cell(text, table, at, network) for text in filled_cells(row, seed_columns))
        )
        if (cell, seeds) not in checked:
            with located(line):
                _check_set(scorers.problem, seeds)
            checked.add((cell, seeds))
        runs[cell, run][evaluations].append(seeds)
    return runs


def _cell_of(key: str, text: str, names: list[str]) -> int:
    """The number of the cell that `text` names in the column `key`, which is `cell` or `instance`."""
    if key == "cell":
        return _whole(key, {key: text}, len(names) - 1)
    if names.count(one_of(key, text, dict.fromkeys(names))) > 1:
        raise InputError(
            f"the study has {names.count(text)} problems on {quoted(text)}. "
            "Give a column `cell`, with the numbers that indicators.parquet has."
        )
    return names.index(text)


def _whole(column: str, values: dict[str, str], most: int) -> int:
    """A row's whole number in one column."""
    text = values.get(column, "")
    number = float(text) if _WHOLE.fullmatch(text) else np.nan
    return whole_number(column, int(number) if number.is_integer() else text, 0, most)


def _check_set(problem: Problem, seeds: SeedSet) -> None:
    """Refuse a seed set that the study's own algorithms would not be allowed to choose."""
    for node, count in Counter(seeds).items():
        if count > 1:
            raise InputError(f"it repeats the seed {quoted(problem.network.labels[node])}.")
    if not seeds:
        raise InputError("it has no seed.")
    if broken := breaches(problem, np.array(seeds)):
        raise InputError(f"it breaks a rule: {'; '.join(broken)}.")
    feasible = problem.feasible
    if not feasible.fewest <= len(seeds) <= feasible.most:
        size = feasible.most if feasible.fewest == feasible.most else f"at most {feasible.most}"
        raise InputError(f"it has {counted(len(seeds), 'seed')}, and must have {size}.")
