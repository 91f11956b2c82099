"""`gpufair.Client`: the service, behind the same `evaluate` as a local `Evaluator`."""

import itertools
import json
import os
import time
from collections.abc import Mapping
from contextlib import nullcontext
from functools import cached_property
from typing import Any
from urllib.parse import quote

import numpy as np
from torch import Tensor

from gpufair.errors import InputError, located, needs_extra, number_between, whole_number
from gpufair.network.labels import label_text, plain
from gpufair.network.network import Lookup, Network
from gpufair.objectives.scorer import MOST_SEED, check_horizon
from gpufair.objectives.scores import Scores
from gpufair.objectives.seeds import as_indices, describe_fault
from gpufair.service import wire

with needs_extra("service"):
    import httpx

_BUSY = (502, 503, 504)
_LONGEST_PAUSE = 10.0
_NPY_HEADER_BYTES = 128


class Client:
    """A connection to `gpufair serve`.

    Args:
        token: by default, `$GPUFAIR_TOKEN`.
        timeout: seconds to wait for each answer.
        retries: further tries when the server is busy or out of reach.
        batch_size: the most seed sets in one request. The server's limits can lower it.

    Raises:
        InputError: when the server refuses what was sent.
        ConnectionError: when the tries run out.
    """

    def __init__(
        self,
        url: str,
        *,
        token: str | None = None,
        timeout: float = 120,
        retries: int = 4,
        batch_size: int = 20_000,
    ) -> None:
        self._retries, self._batch_size = (
            whole_number("retries", retries, 0),
            whole_number("batch_size", batch_size, 1),
        )
        if not url.startswith(("http://", "https://")):
            raise InputError(f"The URL must begin with http:// or https://, but it is {url!r}.")
        token = (token or os.environ.get(wire.TOKEN_VARIABLE, "")).strip()
        self._http = httpx.Client(
            base_url=url,
            headers={"Authorization": f"Bearer {token}"} if token else {},
            timeout=number_between("timeout", timeout, 1e-3, 1e6),
            trust_env=httpx.URL(url).host
            not in ("127.0.0.1", "localhost", "::1"),  # No proxy serves loopback.
        )

    def networks(self) -> list[dict[str, Any]]:
        """Each resident network's `id`, `nodes` and `edges`."""
        return list(self._send("GET", "/v1/networks").json()["networks"])

    def upload(self, id: str, network: Network) -> None:
        """Make a loaded network resident, with its groups and probabilities."""
        arcs, labels = network.arcs, np.array(list(map(plain, network.labels)), object)
        once = (arcs.sources() < arcs.targets) | arcs.directed
        document = {
            "id": id,
            "directed": arcs.directed,
            "nodes": labels.tolist(),
            "edges": labels[np.column_stack([arcs.sources(), arcs.targets])[once]].tolist(),
            "probabilities": None if arcs.probabilities is None else arcs.probabilities[once].tolist(),
            "groups": {
                str(label): network.group_labels[g] for label, g in zip(labels, network.groups, strict=True)
            },
        }
        self._send("POST", "/v1/networks", repeatable=False, json=document)

    def delete(self, id: str) -> None:
        self._send("DELETE", _path(id), repeatable=False)

    def evaluator(
        self,
        network: str,
        p: float | str | None = None,
        hops: int | None = 2,
        samples: int | str = 10,
        seed: int = 0,
        *,
        model: str = "ic",
        fairness: str = "equity",
        equity_weight: float | None = None,
        alpha: float | None = None,
        allocation: Mapping[Any, float] | None = None,
    ) -> "RemoteEvaluator":
        """For the network with this id. The other arguments are those of `Evaluator`, and so are the answers."""
        check_horizon(hops, samples)
        options = {
            "p": p,
            "hops": hops or "full",
            "samples": samples,
            "seed": whole_number("seed", seed, 0, MOST_SEED),
            "model": model,
            "fairness": fairness,
            "equity_weight": equity_weight,
            "alpha": alpha,
            "allocation": allocation
            and json.dumps({label_text(g): float(share) for g, share in allocation.items()}),
        }
        return RemoteEvaluator(
            self, network, {name: value for name, value in options.items() if value is not None}
        )

    def close(self) -> None:
        self._http.close()

    def __enter__(self) -> "Client":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @cached_property
    def _limits(self) -> dict[str, int]:
        return dict(self._send("GET", "/v1/limits").json())

    def _send(self, method: str, path: str, repeatable: bool = True, **content: Any) -> httpx.Response:
        """One that is not `repeatable` is tried again only if it cannot have taken effect."""
        for attempt in range(self._retries + 1):
            pause = 0.1 * 2 ** min(attempt, 10)
            try:
                response = self._http.request(method, path, **content)
            except httpx.TransportError as error:
                cause = f"{type(error).__name__}: {error}"
                if not repeatable and not isinstance(error, httpx.ConnectError):
                    break
            else:
                if response.is_success:
                    return response
                cause = _detail(response)
                if response.is_client_error:
                    raise InputError(cause)
                if response.status_code not in (_BUSY if repeatable else (503,)):
                    break
                asked = response.headers.get("Retry-After", "")
                pause = max(pause, int(asked)) if asked.isdecimal() else pause
            if attempt < self._retries:
                time.sleep(min(pause, _LONGEST_PAUSE))
        raise ConnectionError(f"{self._http.base_url} failed on try {attempt + 1}: {cause}")


def _path(network: str) -> str:
    return f"/v1/networks/{quote(network, safe='')}"


def _detail(response: httpx.Response) -> str:
    try:
        return str(response.json()["detail"])
    except (ValueError, KeyError, TypeError):
        return f"HTTP {response.status_code}"


class RemoteNetwork:
    """The labels and sizes of a resident network, under the names that `Network` gives them."""

    def __init__(self, description: dict[str, Any], nodes: dict[str, Any]) -> None:
        self.num_nodes, self.num_edges = description["nodes"], description["edges"]
        self.labels, self.group_labels = tuple(nodes["nodes"]), tuple(nodes["groups"])
        self._lookup = Lookup(self.labels)

    def index(self, labels: Any) -> Tensor:
        return self._lookup.tensor(labels)


class RemoteEvaluator:
    """Made by `Client.evaluator`."""

    def __init__(self, client: Client, network: str, options: dict[str, Any]) -> None:
        self._client, self._path, self._options = client, _path(network), options
        self._calls = itertools.count()
        self.network = RemoteNetwork(
            *(client._send("GET", self._path + end).json() for end in ("", "/nodes"))
        )
        self._score(np.zeros((0, 1), np.int32), options)  # Bad options are refused now, as they are locally.

    def evaluate(self, seeds: Any, *, errors: bool = False) -> Scores:
        """As `Evaluator.evaluate`, with scores on the CPU. Splitting a large batch changes no answer."""
        indices, padded = as_indices(seeds, self.network.num_nodes)
        sets = indices.cpu().numpy().reshape(-1, indices.shape[-1])
        if sets.size and not 0 <= sets.min() <= sets.max() < self.network.num_nodes:
            row = int(((sets < 0) | (sets >= self.network.num_nodes)).any(1).argmax())
            raise describe_fault(row, sets[row].tolist(), self.network.labels)
        sets = sets.astype(np.int32)
        if padded:
            sets[:, 1:][sets[:, 1:] == sets[:, :-1]] = wire.PADDING
        options, size = (
            self._options | {"call": (call := next(self._calls)), "errors": errors},
            self._size(sets, errors),
        )
        try:
            parts = [
                self._score(sets[at : at + size], options, at) for at in range(0, max(len(sets), 1), size)
            ]
        except (InputError, ConnectionError):
            self._calls = itertools.count(call)  # A failed call draws no masks.
            raise
        table = np.concatenate(parts).reshape(*indices.shape[:-1], parts[0].shape[1])
        return wire.unpack_scores(table, len(self.network.group_labels))

    def _size(self, sets: np.ndarray, errors: bool) -> int:
        """The most sets that one request may hold."""
        limits, network, width = self._client._limits, self.network, sets.shape[1]
        most = min(
            self._client._batch_size,
            limits["seed_sets"],
            (limits["body_bytes"] - _NPY_HEADER_BYTES) // (sets.itemsize * width),
            limits["work"]
            // wire.work_per_set(self._options["samples"], network.num_nodes, network.num_edges),
            limits["numbers"] // wire.numbers_per_set(width, len(network.group_labels), errors),
        )
        return int(max(most, 1))

    def _score(self, sets: np.ndarray, options: dict[str, Any], first: int = 0) -> np.ndarray:
        request: Any = {
            "params": options,
            "content": wire.to_npy(sets),
            "headers": {"Content-Type": wire.NPY},
        }
        with located(f"Counting from seed set {first}") if first else nullcontext():
            return wire.from_npy(
                self._client._send("POST", f"{self._path}/evaluate.npy", **request).content, "f"
            )
