"""Plans that are fair in each campaign or to each person, and what is said of those who are left out."""

import re
import shlex

import networkx as nx
import numpy as np
import pytest

import gpufair
from scripts.benchmarks import fairness as benchmark
from tests.diffusion.models.own import ByLive, BySpread

pytestmark = pytest.mark.filterwarnings("ignore:The widest set is proved", "ignore:Standard errors")


def flat(text):
    return " ".join(text.split())


@pytest.fixture
def islands(write):
    """A dense town of 30, a hamlet of 12 around one person, and a hermit. The hamlet is a third of group b."""
    graph = nx.disjoint_union_all([nx.gnm_random_graph(30, 90, seed=0), nx.star_graph(11), nx.empty_graph(1)])
    write("ties.csv", "from,to\n" + "".join(f"{u},{v}\n" for u, v in graph.edges))
    write("people.csv", "node,side\n" + "".join(f"{n},{'ab'[n >= 15]}\n" for n in graph))
    return "ties.csv", "--groups", "people.csv", "--keep-isolated"


@pytest.mark.parametrize(
    "model", [("--hops", "full"), ("--hops", 2), ("--model", "threshold", "--threshold", "1..2")]
)
@pytest.mark.slow
def test_someone_whom_no_team_can_reach_is_named_and_flattens_nothing(cli, islands, model):
    given = "plan", *islands, "-k", 4, "-p", 0.5, "--fairness", "maximin", "--per-person", "--tolerance", 0.05
    said = flat(cli(*given, *model, "--exclude", 42, "--out", "team").out)
    assert "no allowed team can reach. That is 1 person (1 in side=b): 42." in said and "no proof" in said
    fairest = gpufair.load_result("team").best.fairest
    assert fairest.fairness > 0.1 and set(fairest.seeds) & set(range(30, 42))


def test_a_flat_fairness_is_said_and_the_advice_works(cli, islands):
    given = "plan", *islands, "-k", 2, "-p", 0.4, "--per-person"
    assert "has fairness 0" in flat(cli(*given, "--fairness", "maximin").out)
    said = cli(*given, "--fairness", "welfare", "--alpha", 0.5, "--json")
    assert said.json["runs"][0]["front"][-1]["fairness"] > 0


def test_people_whom_only_the_samples_miss_do_not_flatten_welfare():
    network = gpufair.load(nx.path_graph(21), dict.fromkeys(range(21), "all"))
    result = gpufair.plan(network, 1, 0.2, hops=None, fairness="welfare", alpha=1, per_person=True)
    assert result.best.fairest.fairness > 0 and 5 <= result.best.fairest.seeds[0] <= 15


def test_those_who_cannot_be_reached_are_told_from_those_whom_the_samples_missed(cli, write):
    write("ties.csv", "from,to\n" + "".join(f"n{n},n{n + 1}\n" for n in range(12)) + "a,b\nb,c\n")
    write("people.csv", "node,side\n" + "".join(f"n{n},line\n" for n in range(13)) + "a,far\nb,far\nc,far\n")
    given = "explain", "ties.csv", "--groups", "people.csv", "--seeds", write("s.txt", "n0\n"), "-p", 0.02
    (account,) = cli(*given, "--hops", "full", "--json").json["results"]
    assert account["out_of_reach"] == {"count": 3, "by_group": {"far": 3}, "named": ["a", "b", "c"]}
    assert 9 <= account["unsampled"]["count"] == account["unsampled"]["by_group"]["line"] <= 10
    assert account["in_one_campaign"]["far"] == {"low": 0, "median": 0, "high": 0, "nobody": 1}
    said = flat(cli(*given, "--hops", "full").out)
    assert "This team cannot reach 3 people (3 in side=far): a, b and c." in said
    assert f"simulated campaigns: {account['unsampled']['count']} people" in said
    assert "This team cannot reach 13 people (10 in side=line, 3 in side=far)" in flat(cli(*given).out)


def advice(said, about):
    return shlex.split(re.search(rf"Plan with (--[^:]*(:1)?) to {about}", flat(said.out))[1])


@pytest.mark.slow
def test_the_cure_for_a_group_that_gets_nobody_works(cli, shared):
    folder = shared / "data" / "networks" / "antelope"
    given = "plan", folder / "1-arcs.csv", "--groups", folder / "1-people.csv", "--group-column", "region"
    given += "--directed", "--p-column", "p", "--hops", "full", "-k", 25, "--fairness", "maximin"
    assert "getting nobody" not in flat(cli(*given, *advice(cli(*given), "avoid that")).out)


@pytest.mark.slow
def test_the_cure_for_people_with_no_chance_works(cli, shared):
    network = benchmark.network_of("six villages")
    usual = gpufair.plan(network, 12, 0.1, hops=None, fairness="maximin")
    cured = gpufair.plan(network, 12, 0.1, hops=None, fairness="welfare", per_person=True)
    before, after = ((benchmark.judge(network, 0.1, one.chosen)[1] < 0.01).sum() for one in (usual, cured))
    text = flat(usual.summary())
    assert int(re.search(r"(\d+) people have almost no chance", text)[1]) == pytest.approx(before, abs=15)
    assert ("--per-person to help them" in text) == (after <= before / 4)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "p", "k"), [("six villages", 0.1, 12), ("ham", 0.04, 30)])
def test_the_reference_is_matched(shared, name, p, k):
    network = benchmark.network_of(name)
    theirs = benchmark.reference("campaigns.csv").query("network == @name").set_index("team")

    def judged(**options):
        return benchmark.judge(network, p, gpufair.plan(network, k, p, hops=None, **options).best.fairest)

    worst = judged(fairness="maximin", per_campaign=True)[0].min(1).mean()
    assert worst >= 0.99 * theirs.mean_worst_group["per campaign"]
    chances = judged(fairness="welfare", alpha=1, per_person=True)[1]
    assert (
        np.exp(np.log(chances + benchmark.ADDED).mean()) >= 0.99 * theirs.people_geometric_mean["per person"]
    )


@pytest.mark.slow
@pytest.mark.parametrize("detail", ["per_campaign", "per_person"])
@pytest.mark.parametrize("model", [ByLive(), BySpread(), "threshold", "survey"])
def test_every_model_is_planned_and_explained(karate, detail, model):
    network = karate
    if model == "survey":
        ties = [edge for edge in nx.karate_club_graph().edges if min(edge) < 20]
        network = gpufair.load(
            np.array(ties), {node: node % 2 for node in range(34)}, asked=range(20), keep_isolated=True
        )
    options = {"p": 0.4, "fairness": "welfare", detail: True, "model": "ic" if model == "survey" else model}
    result = gpufair.plan(network, 3, tolerance=0.05, curve=True, **options)
    truth = gpufair.Evaluator(network, samples=3000, **options).evaluate(
        network.index(list(result.chosen.seeds))
    )
    assert result.chosen.fairness == pytest.approx(float(truth.fairness), abs=0.03)
    assert "no proof" in flat(result.summary()) and len(result.curve) == 3
    assert all(one.low <= one.median <= one.high for one in result.explain().in_one_campaign.values())
