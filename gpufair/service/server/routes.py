"""Builds the server's app, with the routes that list, add and delete networks.

The routes' docstrings are the text of the OpenAPI page.
"""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict

import orjson
from fastapi import FastAPI, Request, Response
from starlette.datastructures import UploadFile
from starlette.routing import Route

from gpufair.network.labels import plain
from gpufair.results.writing.text import page
from gpufair.service import wire
from gpufair.service.server import openapi, schemas
from gpufair.service.server.evaluation import add_evaluation
from gpufair.service.server.guard import Guard, error_response
from gpufair.service.server.store import Store, id_of
from gpufair.service.server.uploads import upload_files, upload_json
from gpufair.service.wire import JsonObject
from gpufair.versions import __version__


def make_app(store: Store, token: str | None) -> Guard:
    """The ASGI app that serves the `store`. With a `token`, only requests that have it are let in."""
    app = FastAPI(title="gpufair", version=__version__, docs_url=None, redoc_url=None, redirect_slashes=False)
    routes = add_evaluation(app, store)
    _add_networks(app, store)

    @app.get("/health")
    async def health() -> schemas.Health:
        return schemas.Health(
            status="ok", version=__version__, device=str(store.device), backend=store.backend
        )

    @app.get("/v1/limits", responses=openapi.errors())
    async def limits() -> dict[str, int]:
        return asdict(store.limits)

    @app.get("/docs", include_in_schema=False)
    async def docs() -> Response:
        return Response(page("api.html", api=app.openapi()), media_type="text/html")

    async def pass_on(_: Request, error: Exception) -> Response:
        """Leave an error to `Guard`. Starlette would answer it in plain text."""
        raise error

    async def wrong_method(request: Request, _: Exception) -> Response:
        """Answer 405 with all the methods of this path. Starlette would name only those of its first route."""
        path = request.scope["path"]
        on_path = [route for route in app.routes if isinstance(route, Route) and route.path_regex.match(path)]
        allowed = {method for route in on_path for method in route.methods or ()}
        return error_response(405, "Method not allowed.", {"Allow": ", ".join(sorted(allowed))})

    app.add_exception_handler(Exception, pass_on)
    app.add_exception_handler(405, wrong_method)
    if token:
        app.openapi()["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        for path, operations in app.openapi()["paths"].items():
            for operation in operations.values() if path.startswith("/v1/") else ():
                operation["security"] = [{"token": []}]
    return Guard(routes, store.limits, token)


def _json_response(document: object) -> Response:
    """Unlike FastAPI's own, it writes numpy arrays directly, and is quick enough for a network's edges."""
    return Response(orjson.dumps(document, option=orjson.OPT_SERIALIZE_NUMPY), media_type="application/json")


def _add_networks(app: FastAPI, store: Store) -> None:
    reader = ThreadPoolExecutor(1, "gpufair-uploads")  # One at a time, so that two cannot take one id.

    @app.get("/v1/networks", response_model=schemas.Networks, responses=openapi.errors())
    async def list_networks() -> JsonObject:
        return {"networks": [resident.description for resident in list(store.residents.values())]}

    @app.post("/v1/networks", status_code=201, response_model=schemas.Description, **openapi.UPLOAD)
    async def upload_network(request: Request) -> JsonObject:
        """Add a network, as JSON or as the files of a form. A form's id defaults to the graph file's stem."""
        if not request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
            return await asyncio.wrap_future(reader.submit(upload_json, await request.body(), store))
        async with request.form(max_files=2, max_fields=50) as form:
            files = {name: part for name, part in form.items() if isinstance(part, UploadFile)}
            fields: JsonObject = {**form, **{name: await part.read() for name, part in files.items()}}
            for name in {"group_column", "where", "ignore_column"} & set(form):
                fields[name] = form.getlist(name)
        names = {name: part.filename or name for name, part in files.items()}
        if "graph" in names:
            fields.setdefault("id", id_of(names["graph"]))
        return await asyncio.wrap_future(reader.submit(upload_files, fields, names, store))

    @app.get(openapi.NETWORK, response_model=schemas.Description, responses=openapi.OF_A_NETWORK)
    async def describe_network(id: str) -> JsonObject:
        return store.get(id).description

    @app.get(f"{openapi.NETWORK}/nodes", response_model=schemas.Nodes, responses=openapi.OF_A_NETWORK)
    def list_nodes(id: str) -> Response:
        network = store.get(id).network
        table = network.partition.table
        groups_of_cell = [] if table is None else [row.nonzero()[0].tolist() for row in table]
        document = {
            "nodes": list(map(plain, network.labels)),
            "groups": network.group_labels,
            "node_groups": network.cells
            if table is None
            else [groups_of_cell[cell] for cell in network.cells],
        }
        return _json_response(document)

    @app.get(f"{openapi.NETWORK}/edges", response_model=schemas.Edges, responses=openapi.OF_A_NETWORK)
    def list_edges(id: str, request: Request) -> Response:
        """Each edge once, or each arc of a directed network, in node indices. Timed contacts are folded."""
        if wire.NPY in request.headers.get("accept", ""):
            return list_edges_binary(id)
        sources, targets = store.get(id).network.arcs.ties().T.copy()
        return _json_response({"sources": sources, "targets": targets})

    @app.get(f"{openapi.NETWORK}/edges.npy", response_class=Response, responses=openapi.OF_A_NETWORK)
    def list_edges_binary(id: str) -> Response:
        """The same, as a `.npy` array `[edges, 2]`."""
        return Response(wire.to_npy(store.get(id).network.arcs.ties()), media_type=wire.NPY)

    @app.delete(openapi.NETWORK, status_code=204, response_class=Response, responses=openapi.OF_A_NETWORK)
    async def delete_network(id: str) -> None:
        """Forget an uploaded network. Requests that are already waiting still get their answers."""
        store.delete(id)
