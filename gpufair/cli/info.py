"""`gpufair info`."""

from typing import Annotated

from gpufair.cli.console import print_table, printable, say
from gpufair.cli.loading import Loading
from gpufair.cli.options import Graph, Json, number_or_text, option, warn_of
from gpufair.cli.telling import print_wrapped
from gpufair.errors import InputError, number_between
from gpufair.files import to_json
from gpufair.options import DIFFUSION
from gpufair.writing.digits import about


def info(
    graph: Graph,
    *,
    p: Annotated[str, option(DIFFUSION, "The p to describe. Default 0.05.", "P", "-p", "--p")] = "0.05",
    json: Json = False,
    loading: Loading,
) -> None:
    """Say how a network was read, and describe it and its groups.

    Example: gpufair info edges.csv --groups groups.csv
    """
    from gpufair.network.properties import describe

    if ".." in p:
        raise InputError(f"info describes one value of p, and not a range such as {p!r}.")
    chance = number_between("p", number_or_text(p, float), 0, 1)
    document = describe(network := loading.load(graph, quietly=True), chance)
    if json:
        say(*document["notes"])
        warn_of(document["warnings"])
        print(to_json(document), end="")
        return
    notes, groups, attributes, doubts = map(document.pop, ("notes", "groups", "attributes", "warnings"))
    used, tells, tipping = map(document.pop, ("p", "tells", "tipping_point"))
    document["edge_attributes"] = ", ".join(document["edge_attributes"]) or "none"
    if network.contacts and network.contacts.dated:
        document["span"] = network.contacts.lapse(document["span"])
    if notes:
        print(*map(printable, notes), sep="\n", end="\n\n")
    if document.pop("reading", None) and (table := network.interpretation):
        print_table(
            ("role", "columns"), [(role, ", ".join(names)) for role, names in table.by_role().items()]
        )
        print("", *map(printable, table.sentences()), "", sep="\n")
    shown = [
        (name.replace("_", " "), round(v, 4) if isinstance(v, float) else v) for name, v in document.items()
    ]
    print_table(("property", "value"), [*shown, ("groups", len(groups))])
    for name, labels in attributes.items():
        print()
        rows = [(group, groups[group], f"{groups[group] / document['nodes']:.1%}") for group in labels]
        print_table((name or "group", "nodes", "of all"), rows)
    print_wrapped("", _meaning_of_p(used, tells, tipping, timed=network.contacts is not None))
    for doubt in doubts:
        print(f"\nWarning: {printable(doubt)}")


def _meaning_of_p(p: float | str, tells: float, tipping: float | None, timed: bool) -> str:
    chance = "With the file's probabilities" if isinstance(p, str) else f"At p = {p:g}"
    text = f"{chance}, a typical person tells about {about(tells)} others directly{', over the whole record' * timed}."
    if tipping is None:
        return text + ("" if timed else " Cascades have no tipping point here: they grow steadily with p.")
    return (
        f"{text} Cascades tip from small to large near p = {tipping:.2g}, first in the densest part of the network. "
        "Well below that, --hops hardly matters. Above it, the best team changes quickly with p."
    )
