"""The command `gpufair ask`, which lists the people to interview next in a partial survey."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument

from gpufair.cli.console import print_json, print_table, say
from gpufair.cli.loading import LoadingFlags
from gpufair.cli.options import Json, ListFlags, Seed, option
from gpufair.errors import InputError
from gpufair.files import write_atomically
from gpufair.options import OUTPUT, SEARCH


def ask(
    graph: Annotated[
        str | None, Argument(metavar="GRAPH", help="The answers so far, if there are any.")
    ] = None,
    *,
    n: Annotated[int, option(SEARCH, "How many to interview.", "N", flags=["-n", "--n"])],
    exclude: Annotated[
        str | None, option(SEARCH, "Those who refused. They are not listed.", "FILE|A,B")
    ] = None,
    seed: Seed = 0,
    out: Annotated[Path | None, option(OUTPUT, "Write the list here, as CSV.", "FILE")] = None,
    json: Json = False,
    loading: LoadingFlags,
    lists: ListFlags,
) -> None:
    """Say whom to interview next, when not everyone can be. The list is sorted by site, and then by urgency.

    Example: gpufair ask answers.csv --groups roster.csv --asked rows -n 50 --out wave2.csv
    """
    from gpufair.campaigns.asking import next_wave
    from gpufair.network.labels import plain
    from gpufair.reading.respondents import is_blank_source
    from gpufair.results.writing.text import to_csv

    if out and out.exists():
        raise InputError(f"{out} is already there. Choose another --out, or move it.")
    if loading.asked is None and is_blank_source(graph):
        loading = replace(loading, asked="")
    network = loading.load(graph)
    nodes, notes = next_wave(network, n, seed, lists.nodes(exclude, network, may_be_empty=True))
    if network.survey:
        nodes.sort(key=network.survey.sites.item)
    header = ["node", *(f"{name}_" if name == "node" else name for name in network.columns)]
    rows = [
        [plain(network.labels[node]), *(one.cell(node) for one in network.columns.values())] for node in nodes
    ]
    if json:
        print_json({"ask": [row[0] for row in rows], "notes": notes})
    elif not out:
        print_table(header, rows)
    say(*notes)
    if out:
        write_atomically(out, to_csv([header, *rows]))
        say(f"Wrote {out}.")
