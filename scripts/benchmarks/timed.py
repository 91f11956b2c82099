"""Timed contacts: scoring beside a plain compiled scan, and planning beside the folded network."""

import os
import sys
import time
from functools import partial
from pathlib import Path
from statistics import geometric_mean

import numba
import numpy as np
import pyarrow as pa

import gpufair
from scripts.benchmarks.measure import SAMPLES, head, in_child, our_seconds, random_sets, row, seconds

_RECORDS = (("workplace", 8, 0.003), ("workplace", 8, 0.01), ("hospital", 4, 0.002))
_PEOPLE, _CIRCLE, _MOMENTS = 100_000, 50, 100_000


@numba.njit
def _one_at_a_time(
    senders: np.ndarray, receivers: np.ndarray, moments: np.ndarray, nodes: int, sets: np.ndarray, p: float
) -> int:
    """The activations of `SAMPLES` cascades for each set. Geometric skips pass over the dead contacts."""
    heard, total, rate = np.empty(nodes, np.int32), 0, -1 / np.log1p(-p)
    for seeds in sets:
        for _ in range(SAMPLES):
            heard[:], heard[seeds], at = len(moments), -1, int(np.random.standard_exponential() * rate)
            total += len(seeds)
            while at < len(moments):
                for teller, hearer in ((senders[at], receivers[at]), (receivers[at], senders[at])):
                    if heard[teller] < moments[at] and heard[hearer] == len(moments):
                        heard[hearer] = moments[at]
                        total += 1
                at += 1 + int(np.random.standard_exponential() * rate)
    return total


def _load(name: str, **options: object) -> gpufair.Network:
    folder = Path(os.environ["GPUFAIR_DATA"]) / name
    groups = {"group_column": "4,5"} if name == "hospital" else {"groups": next(folder.glob("*metadata*"))}
    return gpufair.load(next(folder.glob("*.gz")), **groups, **options)


def report() -> None:
    """Timed contacts: the evaluator, plans, and ten million contacts (two minutes)."""
    head(
        "record",
        "p",
        "ms for 1,000 sets",
        "times faster",
        "plan s",
        "folded s",
        "ratio",
        "reach",
        "certified",
    )
    ratios = []
    for name, k, p in _RECORDS:
        network, folded = _load(name, time_column=1), _load(name, ignore_column=1)
        log, sets = network.contacts, random_sets(network, 1000, k)
        plain = partial(
            _one_at_a_time, log.senders, log.receivers, log.moments, network.num_nodes, sets.numpy(), p
        )
        ours = our_seconds(gpufair.Evaluator(network, p, None, SAMPLES), sets)
        plans = [seconds(partial(gpufair.plan, one, k, p, hops=None)) for one in (network, folded)]
        run = gpufair.plan(network, k, p, hops=None).best
        ratios.append(plans[0] / plans[1])
        found = run.widest.spread * network.num_nodes, f"{run.certified_share:.1%}"
        row(name, p, 1000 * ours, seconds(plain) / ours, *plans, ratios[-1], *found)
    print(
        f"\nA timed plan takes {geometric_mean(ratios):.2f} times as long as a folded one (geometric mean).\n"
    )
    head("contacts", "p", "load and plan s", "of which the plan", "peak GB", "certified")
    for contacts in (1_000_000, 10_000_000):
        _, peak, output = in_child(sys.executable, "-m", __name__, str(contacts))
        whole, own, share = map(float, output.split())
        row(f"{contacts:,}", 0.02, whole, own, peak, f"{share:.1%}")


def _generated(contacts: int) -> None:
    """Nine meetings in ten are within a circle of 50. It is past its tipping point only with ten million."""
    random = np.random.default_rng(0)
    one, anyone = random.integers(_PEOPLE, size=(2, contacts))
    near = one - one % _CIRCLE + anyone % _CIRCLE
    columns = {"from": one, "to": np.where(random.random(contacts) < 0.9, near, anyone)}
    table = pa.table(columns | {"time": random.integers(_MOMENTS, size=contacts)})
    gpufair.plan(_load("hospital", time_column=1), 4, 0.002, hops=None)  # The kernels load.
    started = time.perf_counter()
    network = gpufair.load(table, {node: node // _CIRCLE % 10 for node in range(_PEOPLE)}, time_column="time")
    loaded = time.perf_counter()
    run = gpufair.plan(network, 30, 0.02, hops=None).best
    print(time.perf_counter() - started, time.perf_counter() - loaded, run.certified_share)


if __name__ == "__main__":
    _generated(int(sys.argv[1]))
