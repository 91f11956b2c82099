"""Timed contacts, from the file to the plan."""

import itertools
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch

import gpufair
from gpufair.diffusion.kernels.cpu.reverse_search import TimedReverseSearch
from gpufair.diffusion.kernels.draws import derive, root_key
from gpufair.reading.base.source import Upload
from tests import twins
from tests.making import make_ranges

NODES = 6
STARTS = [(None, None), (None, 20), (10, None), (5, 25), ("any", None), ("any", 20)]


def tiny(seed, directed, own_p, **options):
    """Nine contacts at five times, so that many are equal. Each node is a group, and so shows its own chance."""
    random = np.random.default_rng(seed)
    ends = [(n, (n + 1) % NODES) for n in range(NODES)] + [random.choice(NODES, 2, False) for _ in range(3)]
    times = random.permutation([0, 10, 10, 20, 20, 20, 30, 40, 40])
    chances = random.choice([0.2, 0.5, 0.9, 1], 9) if own_p else [0.6] * 9
    log = [(int(t), int(u), int(v), float(p)) for t, (u, v), p in zip(times, ends, chances, strict=True)]
    frame = pd.DataFrame(log, columns=["time", "from", "to", "p"])
    options |= {"p_column": "p"} if own_p else {}
    network = gpufair.load(
        frame, {n: n for n in range(NODES)}, time_column="time", directed=directed, **options
    )
    return network, log, None if own_p else 0.6


@pytest.mark.parametrize(("start", "duration"), STARTS)
@pytest.mark.parametrize(("directed", "own_p"), [(False, False), (True, False), (False, True), (True, True)])
@pytest.mark.slow
def test_forward_scores_and_reverse_rows_agree_with_enumeration(start, duration, directed, own_p):
    for hops in (1, 2, None):
        network, log, p = tiny(
            STARTS.index((start, duration)) + 7 * (hops or 0), directed, own_p, start=start, duration=duration
        )
        search = TimedReverseSearch(make_ranges(network, p), hops or NODES, None)
        roots = np.repeat(np.arange(NODES, dtype=np.int32), 20_000)
        keys = derive(root_key(1, "test"), np.arange(len(roots)))
        batch = search(roots, keys, NODES)
        evaluator = gpufair.Evaluator(network, p, hops, 20_000)
        for seeds in ([0], [1, 4]):
            true = twins.timed_chances(log, NODES, seeds, hops, directed, start, duration)
            assert evaluator.evaluate([seeds]).reach[0].tolist() == pytest.approx(true, abs=0.016)
            covered = np.add.reduceat(np.isin(batch.members, seeds), batch.starts[:-1]) > 0
            assert covered.reshape(NODES, -1).mean(1) == pytest.approx(true, abs=0.016)
            assert (search(roots, keys, NODES, np.isin(np.arange(NODES), seeds)).truncated == covered).all()


def busy(nodes=70, contacts=3000, **options):
    random = np.random.default_rng(0)
    frame = pd.DataFrame(
        random.integers([300, nodes, nodes], size=(contacts, 3)), columns=["time", "from", "to"]
    )
    groups = pd.DataFrame(
        {"node": range(nodes), "group": np.arange(nodes) % 3, "fee": 1 + np.arange(nodes) % 4}
    )
    return gpufair.load(frame, groups, group_column="group", time_column="time", **options), frame


@pytest.mark.parametrize("hops", [1, 3, None])
@pytest.mark.parametrize(
    "options", [{}, {"directed": True, "start": 100, "duration": 150}, {"start": "any", "duration": 200}]
)
def test_the_backends_count_alike(hops, options, device):
    network, sets = (
        busy(**options)[0],
        torch.randperm(70, generator=torch.Generator().manual_seed(0)).repeat(60),
    )
    sets = sets[: 1100 * 3].view(1100, 3)
    ours = gpufair.Evaluator(network, 0.05, hops, 7, device="cpu").evaluate(sets).reach
    for engine in ({"device": device, "backend": "torch"}, {"device": "cpu", "memory_budget": 1 << 16}):
        assert torch.equal(
            gpufair.Evaluator(network, 0.05, hops, 7, **engine).evaluate(sets).reach.cpu(), ours
        )


def test_a_sure_cascade_is_the_plain_one_and_the_order_of_rows_does_not_matter():
    network, frame = busy(contacts=150, ungrouped="drop")
    live = [(t, *network.index([u, v]).tolist()) for t, u, v in frame.to_numpy().tolist()]
    sets = [[node] for node in range(network.num_nodes)]
    for hops in (2, None):
        reach = gpufair.Evaluator(network, 1, hops, 1).evaluate(sets).reach.sum(1)
        assert reach.tolist() == [len(twins.timed_cascade(live, seeds, hops, False)) for seeds in sets]
    groups = dict(zip(network.labels, network.cells, strict=True))
    assert gpufair.load(frame[::-1], groups, time_column="time").fingerprint == network.fingerprint


@pytest.mark.slow
def test_a_plan_finds_the_optimum_and_explains_it_over_time():
    network, log, p = tiny(3, False, False)
    true = {
        seeds: twins.timed_chances(log, NODES, seeds, None, False)
        for seeds in itertools.combinations(range(NODES), 2)
    }
    result = gpufair.plan(network, 2, p, hops=None)
    run, best = result.best, max(chances.mean() for chances in true.values())
    assert true[run.widest.seeds].mean() >= 0.995 * best and run.spread_bound >= best
    account = result.explain(run.widest)[0]
    assert account.probabilities == pytest.approx(true[run.widest.seeds], abs=0.015)
    for elapsed, reach in account.over_time.items():
        so_far = twins.timed_chances(log, NODES, run.widest.seeds, None, False, None, elapsed)
        assert list(reach.values()) == pytest.approx(so_far, abs=0.04)
    by_hop = [2, *(twins.timed_chances(log, NODES, run.widest.seeds, hops, False).sum() for hops in (1, 2))]
    assert account.by_hop[:3] == pytest.approx(by_hop, abs=0.05)


@pytest.mark.parametrize("backend", ["numba", "torch"])
@pytest.mark.slow
def test_every_campaign_option_and_a_range_combine_with_time(backend):
    network, rules = (
        busy(start="any")[0],
        {"budget": 7, "cost_column": "fee", "at_least_each": 1, "exclude": [0]},
    )
    people = {"attendance": 0.8, "confirmed": [4], "reached": [9]}
    result = gpufair.plan(
        network, None, (0.005, 0.02), hops=None, tolerance=0.05, backend=backend, **rules, **people
    )
    assert all(point.cost <= 7 and 4 in point.seeds and len(point.by_p) == 4 for point in result.best.front)
    assert result.best.certified_share > 0.75 and result.explain().over_time


def test_optimisers_and_experiments_run_and_the_rest_is_refused(cli, write):
    network, frame = busy()
    assert gpufair.optimise(network, 3, 0.02, runs=2, iterations=3, population=8).best.widest.spread_error > 0
    refused = [
        lambda: gpufair.optimise(network, 3, algorithm="fairwolf-guided"),
        lambda: gpufair.Evaluator(network, samples="exact"),
        lambda: gpufair.plan(network, 3, model="lt"),
        lambda: gpufair.plan(network, 3, "weighted-cascade"),
    ]
    for attempt in refused:
        with pytest.raises(gpufair.InputError, match=r"[Tt]imed contacts"):
            attempt()
    write("log.csv", frame.to_csv(index=False))
    config = 'format_version = 1\nruns = 1\nk = 2\nalgorithms = ["random"]\n'
    config += '[[networks]]\nname = "log"\nsource = "log.csv"\n'
    cli(
        "experiment",
        write("c.toml", config + 'time_column = "time"\nduration = 5\n'),
        "--out",
        "out",
    )
    assert max(pd.read_parquet("out/runs").front_spread[0]) < 3 / 70


def load(rows, **options):
    text = "from,to,when\n" + "".join(f'{n},{n + 1},"{time}"\n' for n, time in enumerate(rows))
    return gpufair.load(Upload("log", text.encode()), time_column="when", **options).contacts


@pytest.mark.parametrize(
    ("rows", "elapsed"),
    [
        (["1700000000000000001", "1700000000000000000"], 1),
        (["1,5", "0,25"], 1.25),
        (["2024-03-02", "2024-03-01 12:00:00"], 43_200),
        (["2024-03-01T12:00+02:00", "2024-03-01T09:00Z"], 3600),
        (["13/03/2024 00:00", "12/03/2024 23:00"], 3600),
        (["3/13/24 1:00 PM", "3/13/24 12:00 AM"], 46_800),
        (["2 Mar 2024", "1 Mar 2024"], 86_400),
        (["9:05", "08:05:00"], 3600),
    ],
)
def test_times_as_people_write_them(rows, elapsed):
    contacts = load(rows)
    assert contacts.senders.tolist() == [1, 0] and contacts.summary()["span"] == elapsed


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (["01/02/2024", "03/02/2024"], {}, "day-first or month-first.* %d/%m/%Y"),
        (["13/02/2024", "02/13/2024"], {}, "day first"),
        (["2024-03-01T12:00Z", "2024-03-01T13:00"], {}, "line 2 .* with a time zone, and line 3"),
        (["5", ""], {}, "line 3"),
        (["5", "nan"], {}, "line 3"),
        (["2024-02-30", "2024-03-01"], {}, "line 2"),
        (["5", "6"], {"start": 6}, "no contact falls"),
        (["5", "6"], {"start": "monday"}, "must be a number"),
        (["5", "6"], {"duration": "3d"}, "in their unit"),
        (["5", "6"], {"duration": -1}, "above 0"),
        (["2024-03-01", "2024-03-02"], {"duration": 3}, "needs a unit"),
        (["2024-03-01T12:00Z", "2024-03-02T12:00Z"], {"start": "2024-03-01"}, "time zone"),
    ],
)
def test_times_that_cannot_be_read(rows, options, message):
    with pytest.raises(gpufair.InputError, match=message):
        load(rows, **options)


def test_a_window_of_dates_and_their_format():
    days = ["01/02/2024", "03/02/2024", "05/02/2024", "08/02/2024"]
    contacts = load(days, time_format="%d/%m/%Y", start="2024-02-01", duration="3d 24h")
    assert contacts.windows.tolist() == [[1, 3]] and contacts.window() == "after 2024-02-01 to 2024-02-05"
    frame = pd.DataFrame(
        {"a": [1, 2], "b": [2, 3], "at": pd.to_datetime(days[:2], dayfirst=True).tz_localize("CET")}
    )
    assert gpufair.load(frame, time_column="at", duration=pd.Timedelta("1D")).contacts.windows.tolist() == [
        [0, 1]
    ]


def test_konect_and_a_time_column_that_was_not_named(cli, write):
    write("out.mail", "% asym positive\n1 2 1 1100000000\n2 3 1 1000000000\n3 1 1 1000000000\n")
    assert "--time-column 4" in cli("info", "out.mail", "--directed").out
    facts = cli("info", "out.mail", "--directed", "--time-column", 4, "--json").json
    assert (facts["contacts"], facts["span"], facts["warnings"]) == (3, 100_000_000, [])
    assert "without --time-column" in cli("info", "out.mail", "--start", "any", status=2).err


@pytest.mark.parametrize("columns", ["4,5", "4", "5", ["4", "5"]])
def test_the_hospital_has_its_groups_in_the_contact_file(shared, columns):
    network = gpufair.load(
        next((shared / "data/networks/hospital").glob("*.gz")), time_column=1, group_column=columns
    )
    assert (
        network.summary()["groups"] == {"ADM": 8, "MED": 11, "NUR": 27, "PAT": 29} and network.warnings == ()
    )


def plain_greedy(network, p, k, draws=3000):
    """On whole draws, in which each node carries the set of those who could have told it."""
    log, random, rows = network.contacts, np.random.default_rng(0), []
    for _ in range(draws):
        live, heard = np.flatnonzero(random.random(len(log)) < p), np.eye(network.num_nodes, dtype=bool)
        for _, group in itertools.groupby(live, key=log.moments.__getitem__):
            told = [
                (u, v, heard[u] | heard[v]) for c in group for u, v in [(log.senders[c], log.receivers[c])]
            ]
            for u, v, both in told:
                heard[[u, v]] |= both
        rows.append(heard)
    rows, seeds = np.concatenate(rows), []
    for _ in range(k):
        seeds.append(int(rows.sum(0).argmax()))
        rows = rows[~rows[:, seeds[-1]]]
    return seeds


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "k", "p", "people"),
    [("workplace", 8, 0.003, 84), ("workplace", 8, 0.01, 189), ("hospital", 4, 0.002, 33)],
)
def test_real_records_beside_plain_greedy(cli, shared, name, k, p, people):
    path = next((shared / "data/networks" / name).glob("*.gz"))
    cli("plan", path, "--time-column", 1, "-k", k, "-p", p, "--hops", "full", "--out", "out")
    result = gpufair.load_result("out")
    network, run = result.network, result.best
    sets = [network.index(run.widest.seeds).tolist(), plain_greedy(network, p, k, 1000)]
    ours, greedy = gpufair.Evaluator(network, p, None, 10_000).evaluate(sets).reach.sum(1)
    assert ours >= 0.99 * greedy and ours == pytest.approx(people, rel=0.03) and run.certified_share >= 0.9
    assert json.loads(Path("out/result.json").read_text())["network"]["contacts"] == len(network.contacts)
