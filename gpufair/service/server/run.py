"""Bind, warm up, and serve until told to stop."""

import gc
import os
import signal
import socket
from collections.abc import Callable
from typing import Any

import torch
import uvicorn

from gpufair.errors import InputError
from gpufair.evaluation.calls import call_key
from gpufair.reading.load import load
from gpufair.service.server.protocol import Http11
from gpufair.service.server.routes import make_app
from gpufair.service.server.schemas import Options
from gpufair.service.server.store import Store
from gpufair.service.wire import TOKEN_VARIABLE, is_loopback


def _token() -> str | None:
    return os.environ.get(TOKEN_VARIABLE, "").strip() or None


def listen(host: str, port: int) -> socket.socket:
    """The port is claimed before any network is read, but takes no connection until the server is ready."""
    if not is_loopback(host) and not _token():
        raise InputError(f"Serving on {host!r} needs a token. Put a long random one in ${TOKEN_VARIABLE}.")
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    # With the protocol named, asyncio turns off Nagle's delay.
    bound = socket.socket(family, socket.SOCK_STREAM, socket.IPPROTO_TCP)
    try:
        if os.name == "posix":
            bound.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        bound.bind((host.strip("[]"), port))
    except (OSError, UnicodeError) as error:
        bound.close()
        raise InputError(f"Cannot serve on {host}, port {port}: {error}.") from None
    return bound


def run_server(store: Store, bound: socket.socket, say: Callable[..., None]) -> None:
    """On SIGTERM or SIGINT, running requests finish first."""
    seeds = torch.zeros(1, 1, dtype=torch.int64, device=store.device)
    sample = store.prepare(load([(0, 1)], groups=["a", "b"]))
    sample.scorer(Options.model_validate({"samples": "exact"})).score(seeds, call_key(0, 0), False)
    # Kernels compile, and the networks go to the device.
    for resident in (sample, *store.residents.values()):
        resident.scorer(Options.model_validate({})).score(seeds, call_key(0, 0), False)

    app = make_app(store, _token())
    idle: dict[str, Any] = dict.fromkeys(
        ("access_log", "proxy_headers", "server_header", "date_header"), False
    )
    config = uvicorn.Config(app, http=Http11, lifespan="off", ws="none", log_level="warning", **idle)
    server = uvicorn.Server(config)
    signal.signal(signal.SIGTERM, server.handle_exit)  # uvicorn raises the signal again once it has stopped.
    if hasattr(signal, "SIGBREAK"):  # On Windows, that is how another program asks a server to stop.
        signal.signal(signal.SIGBREAK, server.handle_exit)
    bound.listen()
    host, port = bound.getsockname()[:2]
    url = f"http://{f'[{host}]' if ':' in host else host}:{port}"
    say(f"Using the {store.backend} backend on {store.device}.", f"Serving on {url} (see {url}/docs).")
    gc.freeze()  # A full collection would walk all of torch and every label, with requests waiting.
    server.run([bound])
