"""The real server on loopback, with facebook at p = 0.05."""

import asyncio
import gzip
import os
import re
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import httpx
import numpy as np
import orjson
import psutil

import gpufair
from gpufair.service import wire
from scripts.benchmarks.measure import head, random_sets, row, seconds

_ROUTE = "/v1/networks/facebook/evaluate"
_CLIENTS = 32
_ROOT = Path(__file__).parents[2]
_ROUNDS = 15


@contextmanager
def _server(*options: str, checkout: Path = _ROOT) -> Iterator[tuple[str, psutil.Process]]:
    command = [sys.executable, "-m", "gpufair", "serve", "facebook", "--port", "0", *options]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, cwd=checkout) as server:
        try:
            assert server.stderr
            url = next(found[1] for line in server.stderr if (found := re.match(r"Serving on (\S+)", line)))
            yield url, psutil.Process(server.pid)
        finally:
            server.terminate()


def one_set() -> None:
    """A call with one set, here and at $GPUFAIR_RELEASE, each with its own server and client (a minute)."""
    checkouts = {"this": _ROOT}
    if release := os.environ.get("GPUFAIR_RELEASE"):
        checkouts["release"] = Path(release)
    with ExitStack() as stack:
        callers = []
        for checkout in checkouts.values():
            url, _ = stack.enter_context(_server(checkout=checkout))
            caller = subprocess.Popen(
                [sys.executable, "-P", Path(__file__).with_name("service_caller.py"), url],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                text=True,
                env=os.environ | {"PYTHONPATH": str(checkout)},
            )
            callers.append(stack.enter_context(caller))
        rounds = np.array([list(map(_round, callers)) for _ in range(_ROUNDS)])  # [rounds, checkouts, forms]
    head("one set", "ms in process", "ms through gpufair.Client", "ms as JSON through http.client")
    for name, times in zip(checkouts, np.median(rounds, 0) * 1e3, strict=True):
        row(name, *times)
    if release:
        row("this over release", *np.median(rounds[:, 0] / rounds[:, 1], 0))


def _round(caller: subprocess.Popen[str]) -> list[float]:
    assert caller.stdout
    print(file=caller.stdin, flush=True)
    return list(map(float, caller.stdout.readline().split()))


def report() -> None:
    """Throughput against the process itself, 32 clients for a minute, and merging (two minutes)."""
    network = gpufair.load("facebook")
    seeds = random_sets(network, 1000)
    with (
        _server() as (url, server),
        gpufair.Client(url) as client,
        httpx.Client(base_url=url, trust_env=False) as http,
    ):
        remote = client.evaluator("facebook", 0.05)
        document = {"seed_sets": np.array(network.labels)[seeds].tolist(), "p": 0.05, "seed": 0}
        local = gpufair.Evaluator(network, 0.05)
        forms = {
            "in process": lambda: local.evaluate(seeds).fairness.cpu(),
            "binary, through gpufair.Client": lambda: remote.evaluate(seeds),
            "JSON, through httpx and orjson": lambda: orjson.loads(
                http.post(_ROUTE, content=orjson.dumps(document)).raise_for_status().content
            ),
            "JSON, through httpx and json": lambda: (
                http.post(_ROUTE, json=document).raise_for_status().json()
            ),
        }
        times = np.median([[seconds(work, 0.2) for work in forms.values()] for _ in range(20)], 0).tolist()
        head("form", "ms for 1,000 sets", "share of in-process throughput")
        for name, taken in zip(forms, times, strict=True):
            row(name, taken * 1e3, f"{times[0] / taken:.0%}")
        print()
        _refusals(http, server)
        print()
        head(
            "32 clients",
            "requests a second",
            "p50 ms",
            "p95 ms",
            "p99 ms",
            "/health p99 ms",
            "answers",
            "server GB",
        )
        row("1,000 sets, own seeds", *asyncio.run(_crowd(url, server, network, 1000, 10, 60, _CLIENTS)))
        row("20 sets, 100 samples, one seed", *asyncio.run(_crowd(url, server, network, 20, 100, 10, 1)))
    with _server("--limit", "merged_sets=1") as (url, server):
        row("the same, not merged", *asyncio.run(_crowd(url, server, network, 20, 100, 10, 1)))


def _refusals(http: httpx.Client, server: psutil.Process) -> None:
    huge = b"%%MatrixMarket matrix coordinate pattern general\n4000000000 4000000000 1\n1 2\n"
    megabyte, bomb = b" " * 2**20, gzip.compress(b"1 2\n" * 2**20) * 1000
    requests = {
        "a body of 100 MiB": (_ROUTE, {"content": megabyte * 100}),
        "4 GB in chunks": (_ROUTE, {"content": iter([megabyte] * 4000)}),
        "10^12 samples": (_ROUTE, {"json": {"seed_sets": [[0]], "samples": 10**12}}),
        "4 billion nodes declared": ("/v1/networks", {"files": {"graph": ("a.mtx", huge)}}),
        "a gzip of 4 GB": ("/v1/networks", {"files": {"graph": ("a.gz", bomb)}}),
    }
    head("refused", "status", "seconds", "MB more in the server")
    for name, (route, content) in requests.items():
        before, started = server.memory_info().rss, time.perf_counter()
        status = http.post(route, **content).status_code
        row(name, status, time.perf_counter() - started, round((server.memory_info().rss - before) / 1e6))


async def _crowd(
    url: str,
    server: psutil.Process,
    network: gpufair.Network,
    sets: int,
    samples: int,
    duration: int,
    seeds: int,
) -> list[object]:
    """Each client sends its own sets again and again, and holds every answer against a local one."""
    batches = random_sets(network, sets * _CLIENTS).split(sets)
    wanted = [
        gpufair.Evaluator(network, 0.05, 2, samples, at % seeds).evaluate(b) for at, b in enumerate(batches)
    ]
    latencies, probes, sizes, outcomes = [], [], [], Counter[str]()
    https = [httpx.AsyncClient(base_url=url, timeout=60, trust_env=False) for _ in range(_CLIENTS + 1)]
    end = time.perf_counter() + duration

    async def ask(at: int) -> None:
        body, right = (
            wire.to_npy(batches[at].int().numpy()),
            wire.pack_scores(wanted[at].map(lambda part: part.cpu())),
        )
        query = {"p": 0.05, "samples": samples, "seed": at % seeds}
        while (started := time.perf_counter()) < end:
            answer = await https[at].post(f"{_ROUTE}.npy", params=query, content=body)
            latencies.append(time.perf_counter() - started)
            outcomes[
                str(answer.status_code)
                if answer.is_error
                else "right"
                if answer.content == right
                else "WRONG"
            ] += 1

    async def watch() -> None:
        while (started := time.perf_counter()) < end:
            (await https[-1].get("/health")).raise_for_status()
            probes.append(time.perf_counter() - started)
            sizes.append(server.memory_info().rss / 1e9)
            await asyncio.sleep(0.1)

    await asyncio.gather(watch(), *map(ask, range(_CLIENTS)))
    await asyncio.gather(*(http.aclose() for http in https))
    percentiles = [*np.percentile(latencies, [50, 95, 99]) * 1e3, np.percentile(probes, 99) * 1e3]
    answers = ", ".join(f"{count:,} {outcome}" for outcome, count in outcomes.items())
    return [
        len(latencies) / duration,
        *percentiles,
        answers,
        f"{sizes[len(sizes) // 6]:.3f} to {sizes[-1]:.3f}",
    ]
