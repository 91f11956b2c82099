"""Starts the server: it claims the port, compiles the kernels, and serves until it is told to stop."""

import gc
import os
import signal
import socket
from collections.abc import Callable

import numpy as np
import uvicorn

from gpufair.errors import InputError
from gpufair.reading.load import load
from gpufair.service.server.batches import SeedBatch
from gpufair.service.server.protocol import Http11
from gpufair.service.server.routes import make_app
from gpufair.service.server.schemas import Options
from gpufair.service.server.store import Resident, Store
from gpufair.service.server.worker import scores_of
from gpufair.service.wire import TOKEN_VARIABLE, is_loopback


def _token() -> str:
    return os.environ.get(TOKEN_VARIABLE, "").strip()


def listen(host: str, port: int) -> socket.socket:
    """Claim the port, before any network is read. It takes no connection until `run_server` is ready."""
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


def _warm_up(resident: Resident, **given: object) -> None:
    options = Options.model_validate(resident.defaults | given)
    scores_of([SeedBatch(resident, options, np.zeros((1, 1), np.int64))])


def run_server(store: Store, bound: socket.socket, say: Callable[..., None]) -> None:
    """Serve until SIGTERM or SIGINT. The requests that are running then finish first."""
    # Score one set on each network first, so that no request waits for kernels to compile or for a copy to the device.
    sample = Resident("sample", load([(0, 1)], groups=["a", "b"]), store)
    _warm_up(sample, samples="exact")
    for resident in (sample, *store.residents.values()):
        _warm_up(resident)

    app = make_app(store, _token())
    config = uvicorn.Config(
        app,
        http=Http11,
        lifespan="off",
        ws="none",
        log_level="warning",
        access_log=False,
        proxy_headers=False,
        server_header=False,
        date_header=False,
    )
    server = uvicorn.Server(config)
    # uvicorn raises the signal again once it has stopped. On Windows, another program stops a server by SIGBREAK.
    for name in ("SIGTERM", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), server.handle_exit)
    bound.listen()
    host, port = bound.getsockname()[:2]
    url = f"http://{f'[{host}]' if ':' in host else host}:{port}"
    say(f"Using the {store.backend} backend on {store.device}.", f"Serving on {url} (see {url}/docs).")
    gc.freeze()  # A full collection would walk all of torch and every label, with requests waiting.
    server.run([bound])
