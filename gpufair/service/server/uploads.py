"""Reads an uploaded network. What a client sends is only ever taken as content, never as a path or an address."""

from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context

import numpy as np
import python_multipart  # noqa: F401  (Starlette would miss it only at the first form.)

from gpufair.errors import InputError
from gpufair.network.communities import Leiden
from gpufair.network.labels import label_text
from gpufair.network.network import Network
from gpufair.reading.base.context import Reading
from gpufair.reading.base.source import Upload
from gpufair.reading.keywords import GraphKeywords
from gpufair.reading.load import load
from gpufair.reading.objects import from_object
from gpufair.service.server.schemas import FileUpload, JsonUpload, checked, from_json
from gpufair.service.server.store import Store
from gpufair.service.wire import JsonObject

# Leiden holds the interpreter's lock, which stops every other request. So on a network with more nodes and edges than
# this, it runs in a process of its own.
_MOST_DETECTED_HERE = 20_000


def upload_json(body: bytes, store: Store) -> JsonObject:
    """Add the network in a JSON body to the store, and return its description."""
    request = checked(JsonUpload, from_json(body), strict=True)
    store.check_room(request.id)
    raw = from_object(request.edges, Reading(limits=store.limits))
    known = set(map(label_text, raw.labels))
    raw.add_nodes(
        list({text: node for node in request.nodes if (text := label_text(node)) not in known}.values())
    )
    store.limits.check("nodes", len(raw.labels), "It has {:,} nodes")
    for name in ("probabilities", "times"):
        if (values := getattr(request, name)) is not None:
            if len(values) != len(request.edges):
                raise InputError(f"There are {len(request.edges):,} edges but {len(values):,} {name}.")
            setattr(raw, name, np.array(values, np.float64))
    options = request.model_dump(
        include={*GraphKeywords.model_fields, "start", "duration", "asked", "within"}
    )
    options["time_column"] = None if request.times is None else "times"
    if request.groups is not None and request.attributes is not None:
        raise InputError("Give groups or attributes, not both.")
    groups = request.groups if request.attributes is None else request.attributes
    network = load(raw, groups, limits=store.limits, contacts_column=request.contacts, **options)
    if network.survey and request.room is not None:
        network = replace(network, survey=replace(network.survey, room=request.room))
    columns = {name: network.column(numbers, name) for name, numbers in request.columns.items()}
    return _keep(request.id, replace(network, columns={**network.columns, **columns}), store)


def upload_files(form: JsonObject, file_names: dict[str, str], store: Store) -> JsonObject:
    """Add the network in a form's files to the store, and return its description."""
    request = checked(FileUpload, form, strict=False)
    store.check_room(request.id)
    graph = Upload(file_names.get("graph", "graph"), request.graph)
    groups = Upload(file_names.get("groups", "groups"), request.groups) if "groups" in form else None
    options = request.model_dump(exclude={"id", "graph", "groups"})
    network = load(graph, groups, limits=store.limits, **options)
    store.limits.check("nodes", network.num_nodes, "It has {:,} nodes")
    return _keep(request.id, network, store)


def _keep(name: str, network: Network, store: Store) -> JsonObject:
    """Find the network's groups if it has none, add it to the store, and return its description."""
    if isinstance(network.grouping, Leiden) and network.num_nodes + network.num_edges > _MOST_DETECTED_HERE:
        with ProcessPoolExecutor(1, get_context("spawn")) as child:
            try:
                network = replace(
                    network, grouping=child.submit(network.grouping.detect, network.arcs).result()
                )
            except BrokenExecutor:
                raise MemoryError from None
    return store.add(name, network, uploaded=True).description
