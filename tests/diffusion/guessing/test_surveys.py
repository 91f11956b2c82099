"""A partial survey: what is read, what is guessed, what is planned on it, and whom to ask next."""

import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import gpufair
from gpufair.diffusion.guessing.guessing import guesses_of
from gpufair.diffusion.guessing.louvain import communities
from scripts.benchmarks.surveys import Study, studies

SIZE, SITES = 100, 4
ROSTER = pd.DataFrame(
    {
        "node": range(SIZE * SITES),
        "group": ["few" if node % 5 == 0 else "many" for node in range(SIZE * SITES)],
        "site": np.arange(SIZE * SITES) // SIZE,
        "fee": 1 + np.arange(SIZE * SITES) % 3,
    }
)
WHOLE = nx.disjoint_union_all([nx.powerlaw_cluster_graph(SIZE, 3, 0.4, seed=site) for site in range(SITES)])
ASKED = sorted(np.random.default_rng(0).choice(len(WHOLE), 120, replace=False).tolist())


def surveyed(graph=WHOLE, asked=ASKED, **options):
    ties = [tie for tie in graph.edges if set(tie) & set(asked)]
    options = {"group_column": "group", "within": "site"} | options
    return gpufair.load(np.array(ties).reshape(-1, 2), ROSTER, asked=asked, **options)


def arcs_of(network):
    labels = np.array(network.labels)
    return set(
        zip(labels[network.arcs.sources()].tolist(), labels[network.arcs.targets].tolist(), strict=True)
    )


@pytest.fixture(scope="module")
def partial():
    return surveyed()


def test_a_guess_keeps_every_answer_and_adds_ties_only_among_the_others(partial):
    seen, guesses = arcs_of(partial), guesses_of(partial)
    assert partial.num_nodes == len(ROSTER) and len({frozenset(arcs_of(one)) for one in guesses}) > 1
    for guess in guesses:
        added = arcs_of(guess) - seen
        assert seen < arcs_of(guess) and len(arcs_of(guess)) == len(guess.arcs.targets)
        assert added == {(v, u) for u, v in added}
        assert all(u != v and u // SIZE == v // SIZE and not {u, v} & set(ASKED) for u, v in added)
    assert np.mean([one.num_edges for one in guesses]) == pytest.approx(len(WHOLE.edges), rel=0.15)


@pytest.mark.parametrize("turned", [False, True])
def test_with_arcs_only_out_of_the_answers_the_others_arcs_are_guessed(turned):
    arcs = np.array([arc for arc in WHOLE.to_directed().edges if arc[0] in ASKED])
    network = gpufair.load(
        arcs[:, :: -1 if turned else 1], ROSTER, group_column="group", asked=ASKED, directed=True
    )
    for guess in guesses_of(network):
        assert not {arc[turned] for arc in arcs_of(guess) - arcs_of(network)} & set(ASKED)
        assert len(guess.arcs.targets) == pytest.approx(2 * len(WHOLE.edges), rel=0.3)


def test_dense_communities_that_are_apart_stay_apart():
    blocks = nx.planted_partition_graph(SITES, SIZE, 0.3, 0.0005, seed=1)
    across = sum(u // SIZE != v // SIZE for u, v in blocks.edges)
    for guess in guesses_of(surveyed(blocks, within=None)):
        assert sum(u // SIZE != v // SIZE for u, v in arcs_of(guess)) / 2 < 3 * across


def test_louvain_has_the_modularity_of_networkxs():
    graph = nx.Graph(nx.les_miserables_graph().edges)
    found = communities(sparse.csr_array(nx.to_scipy_sparse_array(graph)), np.random.default_rng(0))
    ours = [set(np.array(graph.nodes)[found == one]) for one in set(found)]
    theirs = nx.community.louvain_communities(graph, seed=0)
    assert nx.community.modularity(graph, ours) > 0.97 * nx.community.modularity(graph, theirs)


@pytest.mark.parametrize("hops", [2, None])
def test_scores_are_the_mean_over_the_guesses(partial, engine, hops):
    team = partial.index([[0, 100, 205, 310]])
    found = gpufair.Evaluator(partial, 0.2, hops, 1500, **engine).evaluate(team.to(engine["device"]))
    each = [
        gpufair.Evaluator(one, 0.2, hops, 1500, device="cpu").evaluate(team).spread
        for one in guesses_of(partial)
    ]
    assert float(found.spread) == pytest.approx(float(sum(each)) / len(each), rel=0.03)


@pytest.mark.parametrize("hops", [2, None])
def test_the_forecast_is_near_the_truth_and_the_proof_holds(partial, hops):
    result = gpufair.plan(partial, 8, 0.15, hops=hops, tolerance=0.02)
    run, whole = result.best, gpufair.load(WHOLE, ROSTER, group_column="group")
    truth = float(gpufair.Evaluator(whole, 0.15, hops, 3000).evaluate(whole.index([run.widest.seeds])).spread)
    guessed = float(
        gpufair.Evaluator(partial, 0.15, hops, 6000).evaluate(partial.index([run.widest.seeds])).spread
    )
    low, high = run.widest.spread_range
    assert low < truth < high and high - low < 0.7 * truth
    assert (
        run.widest.spread == pytest.approx(guessed, rel=0.03) and guessed < run.spread_bound < 1.2 * guessed
    )
    assert "120 of the 400" in " ".join(result.summary().split())


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"k": None, "budget": 8, "cost_column": "fee"},
        {"at_least_each": {"site": 1}, "include": [7], "exclude": [0]},
        {"attendance": 0.7, "fairness": "maximin"},
        {"p": (0.05, 0.2)},
        {"p": "weighted-cascade", "model": "lt"},
        {"p": 0.8, "model": "threshold"},
    ],
    ids=str,
)
def test_every_campaign_option(partial, options):
    options = {"k": 5, "p": 0.15, "hops": 3} | options
    team = gpufair.plan(partial, **options, tolerance=0.03).best.widest
    spreading = {name: options[name] for name in ("p", "hops", "model", "attendance") if name in options}
    explained = gpufair.explain(partial, team.seeds, **spreading)
    assert explained.spread == pytest.approx(team.spread, rel=0.06)
    if options.get("model") == "threshold":
        assert team.spread_range is None
    else:
        assert team.spread_range[0] < team.spread < team.spread_range[1]


def test_with_everyone_asked_results_are_those_of_a_plain_network():
    everyone = surveyed(asked=list(WHOLE))
    plain = gpufair.load(np.array(WHOLE.edges), ROSTER, group_column="group")
    assert gpufair.plan(everyone, 4, 0.1).best.front == gpufair.plan(plain, 4, 0.1).best.front


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"asked": [1, 999]}, "999.*not on the roster"),
        ({"asked": []}, "names nobody"),
        ({"within": "group"}, "there is a tie from .* in group"),
        ({"within": "nowhere"}, "nowhere"),
        ({"asked": None}, "--asked"),
        ({"asked": 7}, "--asked"),
    ],
)
def test_bad_input(options, cause):
    with pytest.raises(gpufair.InputError, match=cause):
        gpufair.load(
            np.array(WHOLE.edges),
            ROSTER,
            group_column="group",
            **{"asked": ASKED, "within": "site"} | options,
        )


def test_timed_contacts_are_refused(write):
    with pytest.raises(gpufair.InputError, match="timed contacts"):
        gpufair.load(
            write("log.csv", "a,b,t\n1,2,0\n2,3,5\n"), {1: "x", 2: "x", 3: "y"}, time_column="t", asked=[1]
        )


def test_a_site_with_too_few_answers_is_named():
    (warning,) = surveyed(asked=[node for node in ASKED if node < 3 * SIZE]).warnings
    assert "Too few have answered in 'site=3' " in warning and not surveyed().warnings


def answers(asked):
    """A row for each respondent, who may name nobody."""
    width = max(degree for _, degree in WHOLE.degree)
    rows = [[f"p{node}", *(f"p{other}" for other in WHOLE[node] if node != 1 != other)] for node in asked]
    header = ["name", *(f"friend{at + 1}" for at in range(width))]
    return "".join(",".join(row + [""] * (width + 1 - len(row))) + "\n" for row in [header, *rows])


@pytest.fixture
def roster(write):
    return write("roster.csv", ROSTER.assign(node="p" + ROSTER.node.astype(str)).to_csv(index=False))


def test_rows_count_even_if_they_name_nobody_and_a_warning_names_the_option(write, roster):
    file = write("answers.csv", answers({1, *ASKED}))
    assert "--asked rows" in "".join(gpufair.load(file).warnings)
    network = gpufair.load(file, roster, group_column="group", asked="rows")
    plain = gpufair.load(write("ties.csv", "from,to\n" + "".join(f"0,{node}\n" for node in range(1, 60))))
    assert not network.warnings and not plain.warnings
    assert set(np.array(network.labels)[network.survey.asked]) == {f"p{node}" for node in {1, *ASKED}}


@pytest.mark.slow
def test_the_manuals_three_waves(examples, write, roster, cli):
    from tests.test_docs import commands

    asked = []
    for command in commands(examples("docs/surveys.md", "sh")):
        said = cli(*(part.replace("caste", "group").replace("village", "site") for part in command))
        if command[0] == "ask":
            wave = [int(label[1:]) for label in pd.read_csv(command[-1]).node]
            assert not set(wave) & set(asked) and len(wave) == int(command[command.index("-n") + 1])
            asked += wave
            rows = pd.read_csv(write("answers.csv", answers(asked)))
            rows.assign(how_many=rows.count(axis=1) - 1).to_csv("answers.csv", index=False)
    assert "That proof is about the guessed networks." in " ".join(said.out.split())
    stored = gpufair.load_result("team")
    assert stored.network.survey.asked.sum() == len(asked) and stored.best.widest.spread_range
    assert f"{len(asked)} of the 400" in " ".join(cli("explain", "team").out.split())


def test_the_first_wave_is_spread_over_groups_and_sites(cli, roster):
    said = cli("ask", "--groups", roster, "--group-column", "group", "--within", "site", "-n", 40, "--json")
    wave = ROSTER.loc[[int(label[1:]) for label in said.json["ask"]]]
    assert wave.node.nunique() == 40
    assert wave.groupby(["site", "group"]).size().tolist() == [2, 8] * SITES


def test_a_later_wave_has_the_best_connected_and_leaves_no_site_unseen():
    network = surveyed(asked=[node for node in ASKED if node < 3 * SIZE])
    wave = gpufair.ask(network, 30)
    assert len(set(wave) - set(np.array(network.labels)[network.survey.asked])) == 30
    assert sum(node >= 3 * SIZE for node in wave) >= 3
    assert np.mean([WHOLE.degree[node] for node in wave]) > 2 * np.mean(
        [degree for _, degree in WHOLE.degree]
    )


def test_ask_says_when_little_is_left_to_gain(partial):
    hubs = sorted(WHOLE, key=WHOLE.degree)[-80:]
    with pytest.warns(UserWarning, match="would do little"):
        gpufair.ask(surveyed(asked=sorted({*ASKED, *hubs})), 10)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        gpufair.ask(partial, 10)
    with pytest.warns(UserWarning, match="Everyone has been asked"):
        assert gpufair.ask(surveyed(asked=list(WHOLE)), 5) == []
    with pytest.raises(gpufair.InputError, match="--asked"):
        gpufair.ask(gpufair.load("karate"), 5)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("how", [Study.at_random, Study.in_waves])
def test_a_fifth_of_facebook_gives_nearly_the_whole_surveys_team(shared, how):
    _, study, p, k = list(studies())[-1]
    team, best = (gpufair.plan(one, k, p, hops=None).best.widest for one in (how(study, 0), study.whole))
    truth = gpufair.Evaluator(study.whole, p, None, 2000).evaluate(study.whole.index([team.seeds])).spread
    assert float(truth) > 0.96 * best.spread and team.spread == pytest.approx(float(truth), rel=0.2)
