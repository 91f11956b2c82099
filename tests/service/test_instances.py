"""`gpufair serve --instances`: a client that sends only seed sets gets the instance's own scores."""

import json
import shutil
import subprocess

import numpy as np
import pytest

import gpufair
from gpufair.cli.app import main


@pytest.fixture(scope="module")
def url(serve):
    with serve("karate", "--instances", "quick", "--instances", "deep") as (address, _):
        yield address


def local(instance, **changes):
    options = {name: instance.options[name] for name in ("p", "hops")}
    return gpufair.Evaluator(instance.network, **options | changes)


def test_each_is_served_once_beside_the_graphs(client):
    assert [one["id"] for one in client.networks()] == ["karate", *gpufair.instances("quick")]


def test_an_instance_is_scored_by_options_that_the_service_takes():
    """Any other would be ignored by the server, or replaced with its default by the client."""
    for name in gpufair.instances():
        assert set(gpufair.instance(name).options) <= {"p", "hops", "k", "budget", "cost_column"}


@pytest.mark.parametrize("name", ["uneven", "directed", "deep", "budget"])
def test_seed_sets_alone_get_the_scores_of_the_instance(http, client, name):
    instance = gpufair.instance(name)
    sets = [list(point.seeds) for point in instance.best_known]
    indices = [instance.network.index(seeds).tolist() for seeds in sets]
    route = f"/v1/networks/{name}/evaluate"
    answer = http.post(route, json={"seed_sets": sets}).json()
    assert answer["reach"] == local(instance, seed=answer["seed"]).evaluate(indices).reach.tolist()
    assert (
        client.evaluator(name).evaluate(indices).points.tolist()
        == local(instance).evaluate(indices).points.tolist()
    )

    precise = (
        {"samples": "exact"} if instance.options["hops"] else {"samples": 5000, "seed": 0, "errors": True}
    )
    answer = http.post(route, json={"seed_sets": sets, **precise}).json()
    for score in ("spread", "fairness"):
        known = [getattr(point, score) for point in instance.best_known]
        margin = 5 * np.array(answer.get(f"{score}_error", 0)) + 1e-9
        assert (np.abs(np.subtract(answer[score], known)) <= margin).all()


@pytest.mark.parametrize("change", [{"hops": 2}, {"p": 0.3}])
def test_an_option_that_is_given_replaces_the_instances(client, change):
    deep = gpufair.instance("deep")
    sets = deep.network.index(list(deep.best_known[0].seeds))
    found = client.evaluator("deep", **change).evaluate(sets).reach.tolist()
    assert (
        found
        == local(deep, **change).evaluate(sets).reach.tolist()
        != local(deep).evaluate(sets).reach.tolist()
    )


def test_a_client_can_find_out_which_sets_are_allowed(http):
    budget = gpufair.instance("budget")
    told = http.get("/v1/networks/budget/instance").json()
    assert (told["options"], told["hypervolume"]) == (budget.options, budget.hypervolume)
    assert told["nodes"] == list(budget.network.labels)
    costs = dict(zip(told["nodes"], told["costs"], strict=True))
    for point in budget.best_known:
        assert sum(map(costs.get, point.seeds)) == point.cost <= told["options"]["budget"]
    assert http.get("/v1/networks/deep/instance").json()["costs"] is None
    refusal = http.get("/v1/networks/karate/instance")
    assert (refusal.status_code, "no instance" in refusal.json()["detail"]) == (404, True)


@pytest.mark.skipif(not shutil.which("curl"), reason="needs curl")
def test_the_manuals_example(examples, url):
    commands = examples("docs/service.md", "sh")[1].replace("http://127.0.0.1:8000", url).splitlines()
    told, scores = (json.loads(subprocess.check_output(["sh", "-c", command])) for command in commands)
    budget = gpufair.instance("budget")
    wanted = local(budget, seed=scores["seed"]).evaluate(budget.network.index([5, 111, 157]))
    assert (told["options"], scores["spread"]) == (budget.options, [wanted.spread.item()])


def test_an_unknown_name_is_refused(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["serve", "--instances", "quik"])
    assert "Did you mean 'quick'?" in capsys.readouterr().err
