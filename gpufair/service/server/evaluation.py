"""The two routes that score seed sets. Their docstrings are the text of the OpenAPI page."""

import asyncio
import re
from collections.abc import Callable

import orjson
from fastapi import FastAPI, Request, Response
from starlette.types import ASGIApp, Receive, Scope, Send

from gpufair.errors import InputError, LimitError
from gpufair.problem.scores import Scores
from gpufair.service import wire
from gpufair.service.server import openapi, schemas
from gpufair.service.server.batches import SeedBatch, binary_batch, json_batch
from gpufair.service.server.store import Store
from gpufair.service.server.worker import Encode, Worker

_MOST_BYTES_ON_THE_LOOP = 256 << 10  # Less than this is checked sooner than it is handed to a thread.
_PATH = re.compile(openapi.NETWORK.format(id="([^/]+)") + r"/evaluate(\.npy)?")


def add_evaluation(app: FastAPI, store: Store) -> ASGIApp:
    """Add the routes to `app`, and return it behind a short cut to them.

    The two routes check their own input, so FastAPI's layers would add only time: a tenth of a large request's.
    """
    worker = Worker(store.limits.merged_sets)

    async def read(request: Request, parse: Callable[..., SeedBatch], *more: object) -> SeedBatch:
        """Parse the body. A large one is parsed on a thread, so that other requests need not wait."""
        body = await request.body()
        if len(body) > _MOST_BYTES_ON_THE_LOOP:
            return await asyncio.to_thread(parse, body, *more, store.limits)
        return parse(body, *more, store.limits)

    async def score(request: Request, batch: SeedBatch, encode: Encode) -> bytes:
        """Have the worker score the batch. The work is given up when its time is over, or when the client leaves."""
        answer = asyncio.create_task(worker.score(batch, encode))
        # After the body, the only message is a disconnect.
        leaving = asyncio.ensure_future(request.receive())
        await asyncio.wait(
            [answer, leaving], timeout=store.limits.seconds, return_when=asyncio.FIRST_COMPLETED
        )
        leaving.cancel()
        if answer.cancel():
            raise LimitError(
                store.limits.message_for("seconds", "The request has waited or run for too long")
            )
        return answer.result()

    @app.post(f"{openapi.NETWORK}/evaluate", response_model=schemas.Answer, **openapi.EVALUATE)
    async def evaluate(id: str, request: Request) -> Response:
        """Score seed sets, given by their labels. They may differ in size."""
        batch = await read(request, json_batch, store.get(id))

        def encode(scores: Scores, seed: int) -> bytes:
            arrays = {
                name: part.contiguous().numpy() for name, part in vars(scores).items() if part is not None
            }
            document = arrays | {"groups": batch.resident.network.group_labels, "seed": seed}
            return orjson.dumps(document, option=orjson.OPT_SERIALIZE_NUMPY)

        return Response(await score(request, batch, encode), media_type="application/json")

    @app.post(f"{openapi.NETWORK}/evaluate.npy", response_class=Response, **openapi.EVALUATE_NPY)
    async def evaluate_binary(id: str, request: Request) -> Response:
        """Score a `.npy` array `[sets, k]` of node indices, in which -1 pads a shorter set, or a boolean mask.

        The answer is a `.npy` array of float64, with a row for each set: spread, fairness, each group's
        reach and, with `errors`, the two standard errors. The header `X-Seed` gives the seed.
        """
        if len(query := dict(request.query_params)) < len(request.query_params.multi_items()):
            raise InputError("The query gives a parameter twice.")
        batch = await read(request, binary_batch, query, store.get(id))
        headers = {}

        def encode(scores: Scores, seed: int) -> bytes:
            headers["X-Seed"] = str(seed)
            return wire.pack_scores(scores)

        return Response(await score(request, batch, encode), headers=headers, media_type=wire.NPY)

    async def short_cut(scope: Scope, receive: Receive, send: Send) -> None:
        if scope["method"] != "POST" or not (path := _PATH.fullmatch(scope["path"])):
            return await app(scope, receive, send)
        response = await (evaluate_binary if path[2] else evaluate)(path[1], Request(scope, receive))
        await response(scope, receive, send)

    return short_cut
