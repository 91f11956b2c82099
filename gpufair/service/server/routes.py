"""Builds the server's app, with the routes that manage networks and those that score seed sets.

The routes' docstrings are the text of the OpenAPI page.
"""

import asyncio
import re
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from urllib.parse import parse_qsl

import numpy as np
from fastapi import FastAPI, Request, Response
from starlette.datastructures import UploadFile
from starlette.routing import Route
from starlette.types import ASGIApp, Receive, Scope, Send

from gpufair.errors import InputError, quoted
from gpufair.files import without_none
from gpufair.network.labels import plain
from gpufair.problem.people import numbers
from gpufair.problem.scores import Scores
from gpufair.results.writing.text import page
from gpufair.service import wire
from gpufair.service.server import schemas
from gpufair.service.server.batches import SeedBatch, binary_batch, json_batch
from gpufair.service.server.guard import Guard
from gpufair.service.server.openapi import EVALUATE, EVALUATE_NPY, NETWORK, OF_A_NETWORK, UPLOAD, errors
from gpufair.service.server.responses import Refusal, json_response
from gpufair.service.server.store import Store, id_of
from gpufair.service.server.uploads import upload_files, upload_json
from gpufair.service.server.worker import Encode, Worker, score_at_once
from gpufair.service.wire import JsonObject
from gpufair.versions import __version__

_MOST_BYTES_ON_THE_LOOP = 256 << 10  # Less than this is checked sooner than it is handed to a thread.
_EVALUATION_PATH = re.compile(NETWORK.format(id="([^/]+)") + r"/evaluate(\.npy)?")


def make_app(store: Store, token: str | None) -> Guard:
    """The ASGI app that serves the `store`. With a `token`, only requests that have it are let in."""
    app = FastAPI(title="gpufair", version=__version__, docs_url=None, redoc_url=None, redirect_slashes=False)
    routes = _add_evaluation(app, store)
    _add_networks(app, store)

    @app.get("/health")
    async def health() -> schemas.Health:
        return schemas.Health(
            status="ok", version=__version__, device=str(store.device), backend=store.backend
        )

    @app.get("/v1/limits", responses=errors())
    async def limits() -> dict[str, int]:
        return vars(store.limits)

    @app.get("/docs", include_in_schema=False)
    async def docs() -> Response:
        return Response(page("api.html", api=app.openapi()), media_type="text/html")

    @app.exception_handler(Exception)
    async def pass_on(_: Request, error: Exception) -> Response:
        """Leave an error to `Guard`. Starlette would answer it in plain text."""
        raise error

    @app.exception_handler(405)
    async def wrong_method(request: Request, _: Exception) -> Response:
        """Answer 405 with all the methods of this path. Starlette would name only those of its first route."""
        allowed: set[str] = set()
        for route in app.routes:
            if isinstance(route, Route) and route.path_regex.match(request.scope["path"]):
                allowed.update(route.methods or ())
        return json_response({"detail": "Method not allowed."}, 405, {"Allow": ", ".join(sorted(allowed))})

    if token:
        app.openapi()["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        for path, operations in app.openapi()["paths"].items():
            if path.startswith("/v1/"):
                for operation in operations.values():
                    operation["security"] = [{"token": []}]
    return Guard(routes, store.limits, token)


def _add_networks(app: FastAPI, store: Store) -> None:
    reader = ThreadPoolExecutor(1, "gpufair-uploads")  # One at a time, so that two cannot take one id.
    get = partial(app.get, responses=OF_A_NETWORK)  # For the routes that describe one network.

    @app.get("/v1/networks", response_model=schemas.Networks, responses=errors())
    async def list_networks() -> JsonObject:
        return {"networks": [resident.description for resident in list(store.residents.values())]}

    @app.post("/v1/networks", status_code=201, response_model=schemas.Description, **UPLOAD)
    async def upload_network(request: Request) -> JsonObject:
        """Add a network, as JSON or as the files of a form. A form's id defaults to the graph file's stem."""
        if not request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
            return await asyncio.wrap_future(reader.submit(upload_json, await request.body(), store))
        async with request.form(max_files=2, max_fields=50) as form:
            fields: JsonObject = dict(form)
            names = {}  # Of the files, by field.
            for name, part in form.items():
                if isinstance(part, UploadFile):
                    fields[name] = await part.read()
                    names[name] = part.filename or name
                if name in ("group_column", "where", "ignore_column"):
                    fields[name] = form.getlist(name)
        if "graph" in names:
            fields.setdefault("id", id_of(names["graph"]))
        return await asyncio.wrap_future(reader.submit(upload_files, fields, names, store))

    @get(NETWORK, response_model=schemas.Description)
    async def describe_network(id: str) -> JsonObject:
        return store.get(id).description

    @get(f"{NETWORK}/nodes", response_model=schemas.Nodes)
    def list_nodes(id: str) -> Response:
        network = store.get(id).network
        node_groups: object = network.cells
        if (table := network.partition.table) is not None:
            groups_of_cell = [row.nonzero()[0].tolist() for row in table]
            node_groups = [groups_of_cell[cell] for cell in network.cells]
        labels = list(map(plain, network.labels))
        return json_response({"nodes": labels, "groups": network.group_labels, "node_groups": node_groups})

    @get(f"{NETWORK}/instance", response_model=schemas.Instance)
    def describe_instance(id: str) -> JsonObject:
        """The problem of a benchmark instance, which the server was given with `--instances`."""
        if not (instance := store.get(id).instance):
            raise Refusal(404, f"{quoted(id)} is a network, and no instance of the benchmark.")
        network = instance.network
        column = instance.options.get("cost_column")
        return {
            "version": instance.version,
            "hypervolume": instance.hypervolume,
            "options": instance.options,
            "nodes": network.labels,
            "costs": column and numbers(network, column, "cost", np.inf, None).tolist(),
        }

    @get(f"{NETWORK}/edges", response_model=schemas.Edges)
    def list_edges(id: str, request: Request) -> Response:
        """Each edge once, or each arc of a directed network, in node indices. Timed contacts are folded."""
        if wire.NPY in request.headers.get("accept", ""):
            return list_edges_binary(id)
        sources, targets = store.get(id).network.arcs.ties().T.copy()
        return json_response({"sources": sources, "targets": targets})

    @get(f"{NETWORK}/edges.npy", response_class=Response)
    def list_edges_binary(id: str) -> Response:
        """The same, as a `.npy` array `[edges, 2]`."""
        return Response(wire.to_npy(store.get(id).network.arcs.ties()), media_type=wire.NPY)

    @app.delete(NETWORK, status_code=204, response_class=Response, responses=OF_A_NETWORK)
    async def delete_network(id: str) -> None:
        """Forget an uploaded network. Requests that are already waiting still get their answers."""
        store.delete(id)


def _add_evaluation(app: FastAPI, store: Store) -> ASGIApp:
    """Add the two routes that score seed sets to `app`, and return it behind a short cut to them.

    The two routes check their own input, so FastAPI's layers would add only time: a tenth of a large request's.
    """
    limits = store.limits
    worker = Worker(limits.merged_sets)

    async def score(request: Request, parse: Callable[[bytes], SeedBatch], encode: Encode) -> Response:
        """Parse the body, and have the worker score it. It gives up when its time is over, or the client leaves."""
        body = await request.body()
        is_large = len(body) > _MOST_BYTES_ON_THE_LOOP  # Other requests should not wait while it is parsed.
        batch = await asyncio.to_thread(parse, body) if is_large else parse(body)
        if scores := score_at_once(batch):
            return encode(scores, batch.seed)
        answer = worker.submit(batch, encode)
        # After the body, the only message is a disconnect.
        leaving = asyncio.ensure_future(request.receive())
        either = asyncio.wrap_future(answer), leaving
        await asyncio.wait(either, timeout=limits.seconds, return_when=asyncio.FIRST_COMPLETED)
        leaving.cancel()
        if answer.cancel():
            raise limits.refusal(422, "seconds", "The request has waited or run for too long")
        return answer.result()

    @app.post(f"{NETWORK}/evaluate", response_model=schemas.Answer, **EVALUATE)
    async def evaluate(id: str, request: Request) -> Response:
        """Score seed sets, given by their labels. They may differ in size."""
        resident = store.get(id)

        def encode(scores: Scores, seed: int) -> Response:
            arrays = {name: part.contiguous().numpy() for name, part in without_none(vars(scores)).items()}
            return json_response(arrays | {"groups": resident.network.group_labels, "seed": seed})

        return await score(request, partial(json_batch, resident, limits), encode)

    @app.post(f"{NETWORK}/evaluate.npy", response_class=Response, **EVALUATE_NPY)
    async def evaluate_binary(id: str, request: Request) -> Response:
        """Score a `.npy` array `[sets, k]` of node indices, in which -1 pads a shorter set, or a boolean mask.

        The answer is a `.npy` array of float64, with a row for each set: spread, fairness, each group's
        reach and, with `errors`, the two standard errors. The header `X-Seed` gives the seed.
        """
        pairs = parse_qsl(request.scope["query_string"].decode("latin-1"), keep_blank_values=True)
        if len(query := dict(pairs)) < len(pairs):
            raise InputError("The query gives a parameter twice.")

        def encode(scores: Scores, seed: int) -> Response:
            return Response(wire.pack_scores(scores), headers={"X-Seed": str(seed)}, media_type=wire.NPY)

        return await score(request, partial(binary_batch, store.get(id), limits, query), encode)

    async def short_cut(scope: Scope, receive: Receive, send: Send) -> None:
        if scope["method"] != "POST" or not (path := _EVALUATION_PATH.fullmatch(scope["path"])):
            return await app(scope, receive, send)
        response = await (evaluate_binary if path[2] else evaluate)(path[1], Request(scope, receive))
        await response(scope, receive, send)

    return short_cut
