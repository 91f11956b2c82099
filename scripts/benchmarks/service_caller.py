"""Times calls with one set to the server at a URL, for `service.one_set`. It must also run on an earlier release.

For each line of its input, it prints the median seconds of a call in process, through `Client`, and as plain JSON.
"""

import json
import statistics
import sys
import timeit
from collections.abc import Callable
from contextlib import closing
from functools import partial
from http.client import HTTPConnection

import numpy as np

import gpufair

_CALLS = 100


def _post(connection: HTTPConnection, labels: list[list[int]]) -> list[float]:
    body = json.dumps({"seed_sets": labels, "p": 0.05}).encode()
    connection.request("POST", "/v1/networks/facebook/evaluate", body)
    return json.loads(connection.getresponse().read())["spread"]


def main(url: str) -> None:
    network = gpufair.load("facebook")
    seeds = np.random.default_rng(0).choice(network.num_nodes, (1, 30), replace=False)
    labels = np.array(network.labels)[seeds].tolist()
    local = gpufair.Evaluator(network, 0.05)
    remote = gpufair.Client(url).evaluator("facebook", 0.05)
    for _ in sys.stdin:
        with closing(HTTPConnection(url.removeprefix("http://"))) as connection:
            forms: list[Callable[[], object]] = [
                partial(local.evaluate, seeds),
                partial(remote.evaluate, seeds),
                partial(_post, connection, labels),
            ]
            times = [timeit.repeat(form, "gc.enable()", repeat=_CALLS, number=1) for form in forms]
        print(*map(statistics.median, times), flush=True)


if __name__ == "__main__":
    main(sys.argv[1])
