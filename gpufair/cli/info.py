"""The command `gpufair info`, which says how a network was read, and describes it."""

from typing import Annotated

from gpufair.cli.console import print_json, print_lines, print_table, say, warn_of
from gpufair.cli.loading import LoadingFlags
from gpufair.cli.options import Graph, Json, number_or_text, option
from gpufair.cli.printing import print_wrapped
from gpufair.errors import InputError, number_between
from gpufair.options import DIFFUSION
from gpufair.results.writing.digits import about


def info(
    graph: Graph,
    *,
    p: Annotated[
        str, option(DIFFUSION, "The p to describe. Default 0.05.", "P", flags=["-p", "--p"])
    ] = "0.05",
    json: Json = False,
    loading: LoadingFlags,
) -> None:
    """Say how a network was read, and describe it and its groups.

    Example: gpufair info edges.csv --groups groups.csv
    """
    from gpufair.network.properties import describe

    if ".." in p:
        raise InputError(f"info describes one value of p, and not a range such as {p!r}.")
    chance = number_between("p", number_or_text(p, float), 0, 1)
    network = loading.load(graph, quietly=True)
    document = describe(network, chance)
    if json:
        say(*document["notes"])
        warn_of(document["warnings"])
        print_json(document)
        return
    notes, groups, attributes, doubts = map(document.pop, ("notes", "groups", "attributes", "warnings"))
    used, tells, tipping = map(document.pop, ("p", "tells", "tipping_point"))
    document["edge_attributes"] = ", ".join(document["edge_attributes"]) or "none"
    if network.contacts and network.contacts.dated:
        document["span"] = network.contacts.lapse(document["span"])
    if notes:
        print_lines(*notes, "")
    if document.pop("reading", None) and (table := network.interpretation):
        print_table(
            ("role", "columns"), [(role, ", ".join(names)) for role, names in table.by_role().items()]
        )
        print_lines("", *table.sentences(), "")
    shown = [
        (name.replace("_", " "), round(value, 4) if isinstance(value, float) else value)
        for name, value in document.items()
    ]
    print_table(("property", "value"), [*shown, ("groups", len(groups))])
    for name, labels in attributes.items():
        print()
        rows = [(group, groups[group], f"{groups[group] / document['nodes']:.1%}") for group in labels]
        print_table((name or "group", "nodes", "of all"), rows)
    print_wrapped("", _meaning_of_p(used, tells, tipping, timed=network.contacts is not None))
    for doubt in doubts:
        print_lines("", f"Warning: {doubt}")


def _meaning_of_p(p: float | str, tells: float, tipping: float | None, timed: bool) -> str:
    """In words, how many others a typical person `tells` at this p, and near which p cascades tip."""
    chance = "With the file's probabilities" if isinstance(p, str) else f"At p = {p:g}"
    text = f"{chance}, a typical person tells about {about(tells)} others directly{', over the whole record' * timed}."
    if tipping is None:
        return text + ("" if timed else " Cascades have no tipping point here: they grow steadily with p.")
    return (
        f"{text} Cascades tip from small to large near p = {tipping:.2g}, first in the densest part of the network. "
        "Well below that, --hops hardly matters. Above it, the best team changes quickly with p."
    )
