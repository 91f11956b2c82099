"""`gpufair info`."""

from gpufair.cli.console import print_table, printable, say
from gpufair.cli.options import Graph, Json, Loading, warn_of
from gpufair.files import to_json


def info(graph: Graph, *, json: Json = False, loading: Loading) -> None:
    """Say how a network was read, and describe it and its groups.

    Example: gpufair info edges.csv --groups groups.csv
    """
    from gpufair.network.properties import describe

    document = describe(loading.load(graph, quietly=True))
    if json:
        say(*document["notes"])
        warn_of(document["warnings"])
        print(to_json(document), end="")
        return
    notes, groups, attributes, doubts = map(document.pop, ("notes", "groups", "attributes", "warnings"))
    if notes:
        print(*map(printable, notes), sep="\n", end="\n\n")
    shown = [
        (name.replace("_", " "), round(v, 4) if isinstance(v, float) else v) for name, v in document.items()
    ]
    print_table(("property", "value"), [*shown, ("groups", len(groups))])
    for name, labels in attributes.items():
        print()
        rows = [(group, groups[group], f"{groups[group] / document['nodes']:.1%}") for group in labels]
        print_table((name or "group", "nodes", "share"), rows)
    for doubt in doubts:
        print(f"\nWarning: {printable(doubt)}")
