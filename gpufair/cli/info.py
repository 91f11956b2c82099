"""`gpufair info`."""

from gpufair.cli.console import print_table, printable
from gpufair.cli.options import Graph, Json, Loading
from gpufair.files import to_json


def info(graph: Graph, *, json: Json = False, loading: Loading) -> None:
    """Say how a network was read, and describe it and its groups."""
    from gpufair.network.properties import describe

    document = describe(loading.load(graph, quietly=not json))
    if json:
        print(to_json(document), end="")
        return
    notes, groups = document.pop("notes"), document.pop("groups")
    if notes:
        print(*map(printable, notes), sep="\n", end="\n\n")
    shown = [
        (name.replace("_", " "), round(v, 4) if isinstance(v, float) else v) for name, v in document.items()
    ]
    print_table(("property", "value"), [*shown, ("groups", len(groups))])
    print()
    print_table(
        ("group", "nodes", "share"), [(g, n, f"{n / document['nodes']:.1%}") for g, n in groups.items()]
    )
