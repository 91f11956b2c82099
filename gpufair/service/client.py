"""`gpufair.Client`, which gives a server's networks the same `evaluate` as a local `Evaluator` has."""

import json
import os
import re
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from contextlib import nullcontext
from functools import cached_property, partial
from typing import Any, cast
from urllib.parse import quote, urlencode

import numpy as np

from gpufair.diffusion.models.base import Model
from gpufair.diffusion.models.chances import checked_p
from gpufair.diffusion.models.registry import make_model, recorded, spelt_out
from gpufair.errors import InputError, located, number_between, whole_number
from gpufair.evaluation.calls import CallCounter
from gpufair.evaluation.scorer import check_samples
from gpufair.evaluation.seeds import PADDING, as_indices, checked_sets
from gpufair.files import without_none
from gpufair.network.labels import label_text, plain
from gpufair.network.network import Network
from gpufair.problem.people import Groups, Source, node_list
from gpufair.problem.sampling import MOST_SEED
from gpufair.problem.scores import Scores
from gpufair.problem.unknown_p import PRange
from gpufair.service import wire
from gpufair.service.connection import Connection
from gpufair.service.wire import JsonObject, RemoteNetwork

_NPY_HEADER_BYTES = 128  # numpy pads a table's header to this length.
_LONGEST_QUERY = 8000  # What servers and proxies can be relied on to take.
# A value such as 50% or 1..3 is uploaded as its text. A text of over 100 characters is none, and might be refused.
_SHARE_OR_RANGE = re.compile(r"(?=.{,100}\Z)\d.*(%|\.\.)")


class _NotGiven(int):
    """A default number, which can be told from the same number when a caller gives it."""


_USUAL_HOPS = _NotGiven(2)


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
        self._batch_size = whole_number("batch_size", batch_size, 1)
        self._connection = Connection(
            url,
            (token or os.environ.get(wire.TOKEN_VARIABLE, "")).strip(),
            number_between("timeout", timeout, 1e-3, 1e6),
            whole_number("retries", retries, 0),
        )
        self._get = partial(self._connection.send, "GET")

    def networks(self) -> list[JsonObject]:
        """Each resident network's `id`, `nodes` and `edges`."""
        return self._get("/v1/networks")["networks"]

    def upload(self, id: str, network: Network) -> None:
        """Make a loaded network resident, with its groups, probabilities, timed contacts and columns of numbers."""
        document = {"id": id, **_as_document(network)}
        try:
            self._connection.send("POST", "/v1/networks", _to_json(document))
        except InputError as error:
            if not str(error).startswith("Unknown field 'columns'"):
                raise
            del document["columns"]  # An older server takes none, and has no option that would read one.
            self._connection.send("POST", "/v1/networks", _to_json(document))

    def delete(self, id: str) -> None:
        """Remove an uploaded network from the server."""
        self._connection.send("DELETE", _path(id), parse=bytes)

    def evaluator(
        self,
        network: str,
        p: float | str | tuple[float, float] | None = None,
        hops: int | None = _USUAL_HOPS,
        samples: int | str = 10,
        seed: int = 0,
        *,
        model: str | Model = "ic",
        threshold: int | str | None = None,
        threshold_column: str | Mapping[Any, int | str] | None = None,
        fairness: str = "equity",
        equity_weight: float | None = None,
        alpha: float | None = None,
        allocation: Mapping[Any, float] | None = None,
        per_campaign: bool = False,
        per_person: bool = False,
        attendance: float | None = None,
        attendance_column: Source | None = None,
        audience_column: Source | None = None,
        reached: Iterable[Hashable] | None = None,
        ignore_group: Groups = None,
        confirmed: Iterable[Hashable] | None = None,
        best_by_p: Sequence[float] | None = None,
    ) -> "RemoteEvaluator":
        """An evaluator for the network with this id. Its other arguments and its answers are those of `Evaluator`.

        An instance has its own `p` and `hops`, unless they are given.
        A model or a fairness of your own must be registered under the same name on the server, by its plugins.
        """
        if callable(fairness):
            raise InputError("A server cannot run your own fairness function. Apply it to the scores' reach.")
        check_samples(samples)
        if p_range := PRange.of(p):
            p = f"{p_range.low}..{p_range.high}"
        elif p is not None:
            checked_p(cast("float | str", p))
        # The server checks the rest, since only it knows the network and its own plugins.
        request = {
            "p": p,
            "hops": "full" if hops is None else whole_number("hops", hops, 1),
            "samples": samples,
            "seed": whole_number("seed", seed, 0, MOST_SEED),
            **_model_fields(model=model, threshold=threshold, threshold_column=threshold_column),
            "fairness": fairness,
            "equity_weight": equity_weight,
            "alpha": alpha,
            "allocation": allocation,
            "per_campaign": per_campaign or None,
            "per_person": per_person or None,
            "attendance": attendance,
            "attendance_column": attendance_column,
            "audience_column": audience_column,
            "reached": node_list("reached", reached),
            "ignore_group": ignore_group,
            "confirmed": node_list("confirmed", confirmed),
            "best_by_p": best_by_p,
        }
        if hops is _USUAL_HOPS:  # The server has the same default, but an instance has its own.
            del request["hops"]
        given = {name: _by_text(value) for name, value in without_none(request).items()}
        return RemoteEvaluator(self, network, json.loads(_to_json(given)))

    def edges(self, network: str) -> np.ndarray:
        """`[edges, 2]` node indices: each edge once, or each arc of a directed network."""
        return self._get(f"{_path(network)}/edges.npy", parse=partial(wire.from_npy, kinds="i")).astype(
            np.int64
        )

    def close(self) -> None:
        self._connection.close()

    def __enter__(self) -> "Client":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @cached_property
    def _limits(self) -> dict[str, int]:
        return self._get("/v1/limits")


def _as_document(network: Network) -> JsonObject:
    """A network as the fields of an upload, for `_to_json`."""
    arcs = network.arcs
    labels = np.array(list(map(plain, network.labels)), object)
    document: JsonObject = {"directed": arcs.directed, "nodes": labels}
    if log := network.contacts:
        ends = np.column_stack([log.senders, log.receivers])
        probabilities = log.probabilities
        first = log.times[0].item()  # Times count from this, since a double cannot hold every nanosecond.
        document["times"] = (log.times - first)[log.moments]
        document["start"] = log.start if log.start in (None, "any") else log.start - first
        document["duration"] = log.duration
    else:
        ends = arcs.ties()
        once = (arcs.sources() < arcs.targets) | arcs.directed  # The arcs that stand for the ties.
        probabilities = None if arcs.probabilities is None else arcs.probabilities[once]
    document["edges"] = labels[ends]
    document["probabilities"] = probabilities
    if network.survey:
        document["asked"] = labels[network.survey.asked]
        document["within"] = dict(zip(labels, network.survey.sites.tolist(), strict=True))
        document["room"] = network.survey.room
        if (counts := network.survey.contacts) is not None:
            document["contacts"] = dict(zip(labels[counts >= 0], counts[counts >= 0].tolist(), strict=True))
    for name, column in network.columns.items():
        numbers = column.numbers(name, network.labels, np.inf, np.zeros(0, np.int64))
        texts, codes = column.texts()
        is_text = np.array([bool(_SHARE_OR_RANGE.match(text)) for text in texts])[codes]
        if (known := is_text | np.isfinite(numbers)).any():
            values = np.where(is_text, np.array(texts, object)[codes], numbers)
            by_label = dict(zip(labels[known], values[known], strict=True))
            document.setdefault("columns", {})[name] = by_label
    attributes: JsonObject = {}
    for one in network.partition.by_attribute():
        groups = attributes[one.name] = {label: [] for label in labels}
        for label, code in zip(labels[one.nodes], one.codes.tolist(), strict=True):
            groups[label].append(one.labels[code])
    if network.partition.table is None:
        document["groups"] = {label: held[0] for label, held in groups.items()}
    else:
        document |= {"overlap": True, "attributes": attributes}
    return document


def _model_fields(**keywords: object) -> Mapping[str, object]:
    """A request's fields for a model. A bare name goes unchecked, since only the server may have that model."""
    asked = spelt_out(keywords)
    if isinstance(asked["model"], str) and "model_settings" not in asked:
        return asked
    return recorded(make_model(**asked))


def _by_text(value: object) -> object:
    """A mapping or a series as a dict whose labels are text, as JSON needs. Any other value is left as it is."""
    return {label_text(label): one for label, one in value.items()} if hasattr(value, "items") else value


def _to_json(document: JsonObject) -> bytes:
    """The JSON of a document that may hold arrays."""
    return json.dumps(document, default=_plain).encode()


def _plain(value: object) -> object:
    """An array or a label in a form that JSON can hold."""
    return value.tolist() if hasattr(value, "tolist") else plain(value)


def _path(network: str) -> str:
    return f"/v1/networks/{quote(network, safe='')}"


class RemoteEvaluator:
    """Scores seed sets on a server's network, under fixed `options`. `Client.evaluator` makes it."""

    def __init__(self, client: Client, network: str, options: JsonObject) -> None:
        self._client = client
        self._path = _path(network)
        self._options = options
        self._counter = CallCounter()
        self.network = RemoteNetwork(client._get(self._path), client._get(f"{self._path}/nodes"))
        in_json = options.keys() & wire.JSON_OPTIONS
        self._query = urlencode(options | {name: json.dumps(options[name]) for name in in_json})
        # Bad options are refused now, as they are locally.
        self._score(np.zeros((0, 1), np.int32), {})

    def evaluate(self, seeds: object, *, errors: bool = False, call: int | None = None) -> Scores:
        """As `Evaluator.evaluate`, with scores on the CPU. Splitting a large batch changes no answer."""
        nodes = self.network.num_nodes
        indices = as_indices(seeds, nodes)
        sets = indices.cpu().numpy().reshape(-1, indices.shape[-1])
        # The server finds repeated seeds. Other faults are named here, before the sets are split or narrowed.
        if sets.size and (sets.shape[1] == nodes or not PADDING <= sets.min() <= sets.max() < nodes):
            checked_sets(sets, self.network.labels)
        sets = sets.astype(np.int16 if nodes < 2**15 else np.int32)
        size = self._sets_in_a_request(sets, errors)
        number = self._counter.number(call, self._options["samples"] != "exact")
        asked = {"call": number}
        if errors:
            asked["errors"] = True
        try:
            parts = [self._score(sets[at : at + size], asked, at) for at in range(0, max(len(sets), 1), size)]
        except (InputError, ConnectionError):
            self._counter.give_back(number, call)
            raise
        table = np.concatenate(parts)
        table = table.reshape(*indices.shape[:-1], table.shape[1])
        return wire.unpack_scores(table, len(self.network.group_labels))

    def _sets_in_a_request(self, sets: np.ndarray, errors: bool) -> int:
        """The most of these sets that one request may hold, within all of the server's limits."""
        limits = self._client._limits
        network = self.network
        width = sets.shape[1]
        p = self._options.get("p")
        work = wire.work_per_set(self._options["samples"], p, network)
        most = min(
            self._client._batch_size,
            limits["seed_sets"],
            (limits["body_bytes"] - _NPY_HEADER_BYTES) // (sets.itemsize * width),
            limits["work"] // work,
            limits["numbers"] // wire.numbers_per_set(width, network, errors),
        )
        weighing = wire.work_of_weighing(sets, p, self._options.get("best_by_p"))
        if sum(weighing) > limits["work"]:
            most = min(most, limits["work"] // max(weighing))
        return max(most, 1)

    def _score(self, sets: np.ndarray, asked: dict[str, int], first: int = 0) -> np.ndarray:
        """Send one request, and return its scores `[sets, columns]` as `wire.pack_scores` lays them out.

        It goes by the binary route, unless the options are too long for a query. `asked` has the options of this
        call alone, and `first` is the place of its first set in the caller's batch.
        """
        read: Callable[[bytes], np.ndarray]
        if len(self._query) <= _LONGEST_QUERY:
            route = f"{self._path}/evaluate.npy?{self._query}&{urlencode(asked)}"
            body = wire.to_npy(sets)
            kind = wire.NPY
            read = partial(wire.from_npy, kinds="f")
        else:
            labels = [[self.network.labels[node] for node in seeds if node >= 0] for seeds in sets.tolist()]
            route = f"{self._path}/evaluate"
            body = _to_json(self._options | asked | {"seed_sets": labels})
            kind = "application/json"
            read = wire.table_from_json

        def parse(content: bytes) -> np.ndarray:
            if len(table := read(content)) != len(sets):
                raise ValueError(f"the answer has {len(table)} rows for {len(sets)} seed sets")
            return table

        with located(f"Counting from seed set {first}") if first else nullcontext():
            return self._client._connection.send("POST", route, body, kind, parse)
