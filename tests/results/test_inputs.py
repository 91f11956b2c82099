"""A stored result or study notices a change in anything that its problem reads, and in nothing else."""

import json
import shlex
import warnings
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import gpufair
from gpufair.problem.problem import Problem

pytestmark = pytest.mark.filterwarnings("ignore:The widest set is proved")
NODES = 24
READING = {"group_column": "class", "p_column": "p"}
FILES = ("ties.csv", "--groups", "people.csv", "--group-column", "class")
RULES = {
    "threshold_column": "need",
    "cost_column": "fee",
    "attendance_column": "comes",
    "audience_column": "worth",
    "at_most": {"street=a": 2},
    "at_least_each": {"shift": 1},
    "ignore_group": "job=staff",
}
PROBLEM = {"model": "threshold", "budget": 12, **RULES}
QUICK = {"population": 4, "iterations": 1}
# Each column's values, and the name under which a change in it is told.
COLUMNS = {
    "class": (["A", "B"], "the groups"),
    "need": ([1, 2], "the threshold column 'need'"),
    "fee": ([1, 2.5], "the cost column 'fee'"),
    "comes": ([0.5, 0.9], "the attendance column 'comes'"),
    "worth": ([0.3, 2], "the audience column 'worth'"),
    "street": (["a", "b"], "the members of 'street=a'"),
    "shift": (["early", "late"], "the values of 'shift'"),
    "job": (["pupil", "pupil", "pupil", "staff"], "the members of 'job=staff'"),
    "shoe": ([38, 42], None),
}


@pytest.fixture
def tables():
    """The ties and the people, which are also written to files."""
    random = np.random.default_rng(0)
    ties = pd.DataFrame(
        nx.connected_watts_strogatz_graph(NODES, 4, 0.3, seed=1).edges, columns=["from", "to"]
    )
    ties["p"] = random.integers(3, 9, len(ties)) / 10
    columns = {name: random.permutation(np.resize(values, NODES)) for name, (values, _) in COLUMNS.items()}
    people = pd.DataFrame({"id": range(NODES), **columns})
    save(ties, people)
    return ties, people


def save(ties, people):
    ties.to_csv("ties.csv", index=False)
    people.to_csv("people.csv", index=False)


def changes(ties, people, random):
    """Tables in which two cells of one column are swapped, or one tie is moved; and the name that this should get."""

    def swapped(table, column):
        one = random.integers(len(table))
        other = random.choice(np.flatnonzero(table[column] != table[column][one]))
        table = table.copy()
        table.loc[[one, other], column] = table[column][[other, one]].tolist()
        return table

    for column, (_, name) in COLUMNS.items():
        yield ties, swapped(people, column), name
    yield swapped(ties, "p"), people, "the probabilities"
    moved = ties.copy()
    moved.loc[0, ["from", "to"]] = random.choice(
        list(nx.non_edges(nx.Graph(ties[["from", "to"]].to_numpy().tolist())))
    )
    yield moved, people, "the ties"
    yield ties.sample(frac=1, random_state=random), people.sample(frac=1, random_state=random), None
    yield ties, people.astype({"need": float}).assign(note="new"), None


def complaint(action):
    """Its refusal, or its warnings."""
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        try:
            action()
        except gpufair.InputError as error:
            return str(error)
    return " ".join(str(one.message) for one in said)


def assert_each_change_is_named(tables, action, rounds):
    random = np.random.default_rng(1)
    for _ in range(rounds):
        for ties, people, name in changes(*tables, random):
            save(ties, people)
            said = complaint(action)
            assert name in said if name else not said
            assert not any(other in said for _, other in COLUMNS.values() if other not in (name, None))
    save(*tables)
    assert not complaint(action)


def test_changing_any_input_of_a_result_is_noticed(tables):
    network = gpufair.load("ties.csv", "people.csv", **READING)
    gpufair.optimise(network, 4, **PROBLEM, **QUICK).save("team")
    assert_each_change_is_named(tables, lambda: gpufair.load_result("team"), 5)


def study(**problem):
    network = {"name": "school", "source": "ties.csv", "groups": "people.csv", **READING}
    config = {
        "k": 4,
        "runs": 1,
        "networks": [network],
        "algorithms": [{"name": "fairwolf", "settings": QUICK}],
    }
    return lambda: gpufair.experiment(config | problem, "study", workers=1, device="cpu")


def test_changing_any_input_of_an_experiment_is_noticed(tables):
    (resume := study(**PROBLEM))()
    assert_each_change_is_named(tables, resume, 2)


def test_a_column_that_only_one_cell_reads_is_noticed(tables):
    (resume := study(model=["ic", {"name": "threshold", "settings": {"threshold_column": "need"}}]))()
    save(tables[0], tables[1].assign(need=3))
    assert "in school, there is a change in the threshold column 'need'" in complaint(resume)


def forget_inputs(path):
    """Makes a record what an earlier release wrote."""
    record = json.loads(Path(path).read_text())
    del record["inputs"]
    Path(path).write_text(json.dumps(record))


def test_an_experiment_without_hashes_resumes_and_has_them_from_then_on(tables):
    (resume := study(**PROBLEM))()
    forget_inputs("study/experiment.json")
    Path("study/runs/000000.parquet").unlink()
    assert len(resume()) == 2
    save(tables[0], tables[1].assign(fee=2))
    assert "the cost column 'fee'" in complaint(resume)


@pytest.mark.parametrize("has_hashes", [True, False])
def test_explain_scores_afresh_after_a_threshold_has_changed(cli, tables, has_hashes):
    ties, people = tables
    save(ties[["from", "to"]], people.assign(need=1))
    model = ("--model", "threshold", "--threshold-column", "need", "--hops", "full")
    cli("plan", *FILES, "-k", 3, *model, "--tolerance", 0.1, "--out", "team")
    if not has_hashes:
        forget_inputs("team/result.json")
    assert "It reaches 24 of 24" in cli("explain", "team").out

    people.assign(need=9).to_csv("people.csv", index=False)
    told = cli("explain", "team", "--out", "why")
    assert "It reaches 3 of 24" in told.out and "the threshold column 'need'" in told.err
    assert "the threshold column 'need'" in json.loads(Path("why/explanation.json").read_text())["inputs"]
    assert "the threshold column 'need'" in cli("explain", *FILES, *model, "--seeds", "team/front.csv").err
    with pytest.warns(UserWarning, match="people.csv has changed"):
        opened = gpufair.load_result("team")
    assert opened.chosen.spread == 1 and opened.explain().spread == 3 / NODES
    assert opened.summary().startswith("people.csv has changed")
    opened.save("copy")
    assert "the threshold column 'need'" in complaint(lambda: gpufair.load_result("copy"))
    cli("plan", "team", "--out", "again")
    assert not complaint(lambda: gpufair.load_result("again"))


def test_a_range_is_weighed_again_after_a_change(cli, tables):
    ties, people = tables
    save(ties[["from", "to"]], people)
    asked = ("-k", 2, "-p", "0.1..0.3", "--attendance-column", "comes", "--tolerance", 0.1)
    before = cli("plan", *FILES, *asked, "--out", "team", "--json").json["settings"]["best_by_p"]
    people.assign(comes=0.2).to_csv("people.csv", index=False)
    assert cli("plan", "team", "--json").json["settings"]["best_by_p"][-1] < before[-1] / 2


def test_a_changed_plugin_is_noticed(cli, write):
    source = (
        "import gpufair\n@gpufair.register('edited')\nclass Edited(gpufair.Model):\n"
        "    def live(self, graph, random):\n        return random(len(graph.p)) < {}\n"
    )
    plugin = ("--plugin", write("own.py", source.format(2)), "--json")
    cli("plan", "karate", "-k", 1, "--model", "edited", "--tolerance", 0.1, *plugin, "--out", "team")
    assert "Warning" not in cli("explain", "team", *plugin).err
    write("own.py", source.format(0))
    told = cli("explain", "team", *plugin)
    assert "the plugin for the model" in told.err
    assert told.json["results"][0]["spread"] == pytest.approx(1 / 34)


def test_a_change_in_the_time_of_a_contact_is_noticed(tables):
    ties, people = tables
    save(ties[["from", "to"]].assign(time=2 * np.arange(len(ties))), people)
    network = gpufair.load("ties.csv", "people.csv", group_column="class", time_column="time")
    gpufair.optimise(network, 2, 0.3, **QUICK).save("team")
    save(ties[["from", "to"]].assign(time=3 * np.arange(len(ties))), people)
    assert "the timed contacts" in complaint(lambda: gpufair.load_result("team"))


def interview(tables, count):
    """Writes the answers of the first so many people, and says who they are in a list and on the roster."""
    ties, people = tables
    save(
        ties[["from", "to"]][(ties["from"] < count) | (ties["to"] < count)],
        people.assign(answered=np.where(people.id < count, "yes", "no")),
    )
    Path("who answered.txt").write_text("".join(f"{node}\n" for node in range(count)))


def advised(said):
    return shlex.split(" ".join(said.split()).partition(", add ")[2].partition(" to the command")[0])


@pytest.mark.parametrize("asked", ["who answered.txt", "people.csv:answered"])
def test_the_advice_after_a_second_wave_reads_who_was_asked_again(cli, tables, asked):
    interview(tables, 10)
    cli("plan", *FILES, "--asked", asked, "-k", 2, "--tolerance", 0.1, "--out", "first")
    interview(tables, 16)
    said = cli("plan", "first", status=2).err
    assert "who was asked" in said
    for flags in (advised(said), ["--network", "ties.csv"]):
        assert cli("explain", "first", *flags, "--json").json["network"]["asked"] == 16
    cli("plan", "first", "--network", "ties.csv", "--out", "second")
    Path("who answered.txt").write_text("".join(f"{node}\n" for node in range(17)))
    tables[1].assign(answered=np.where(tables[1].id < 17, "yes", "no")).to_csv("people.csv", index=False)
    assert "who was asked" in cli("explain", "second", status=2).err


def test_a_list_that_was_overwritten_is_named(cli, tables):
    interview(tables, 10)
    cli("plan", *FILES, "--asked", "who answered.txt", "-k", 2, "--tolerance", 0.1, "--out", "first")
    Path("who answered.txt").write_text("Zed\n")
    with pytest.raises(gpufair.InputError, match=r"who answered.txt has changed since first was made"):
        gpufair.load_result("first")


def test_a_list_that_cannot_be_read_again_is_not_kept_for_new_answers(cli, tables):
    interview(tables, 10)
    cli("plan", *FILES, "--asked", "who answered.txt", "-k", 2, "--tolerance", 0.1, "--out", "first")
    Path("who answered.txt").unlink()
    assert gpufair.load_result("first").network.summary()["asked"] == 10
    interview(tables, 16)
    Path("who answered.txt").rename("all.txt")
    for flags in ([], ["--network", "ties.csv"]):
        assert "by now with --asked" in (said := cli("plan", "first", *flags, status=2).err)
    assert cli("plan", "first", *advised(said), "--asked", "all.txt", "--json").json["network"]["asked"] == 16


def test_a_tie_between_two_who_were_not_asked_is_noticed():
    ties, roster = [("a", "b"), ("c", "b"), ("c", "d")], dict.fromkeys("abcde", "all")
    for directed in (False, True):
        doubts = gpufair.load(ties, roster, asked=["b"], directed=directed).warnings
        assert any("Neither person was asked in 1 tie, such as that of 'c' and 'd'" in one for one in doubts)
        doubts = gpufair.load(ties, roster, asked=["b", "d"], directed=directed).warnings
        assert not any("Neither" in one for one in doubts)


def test_a_best_spread_that_rounding_took_past_1_is_clipped(cli, karate):
    node_weights = {node: 0.1 + node * 7 % 10 / 11 for node in karate.labels}
    gpufair.plan(karate, 4, (0.2, 1), hops=None, audience_column=node_weights, tolerance=0.1).save("team")
    record = json.loads(Path("team/result.json").read_text())
    assert max(record["settings"]["best_by_p"]) <= 1
    assert Problem.of(karate, {"k": 1, "p": (1, 1)}).with_best((1.000000007,)).p_range.best == (1,)

    record["settings"]["best_by_p"][-1] = 1.000000007
    Path("team/result.json").write_text(json.dumps(record))
    for command in ("explain", "evaluate", "plan"):
        cli(command, "team")
    assert "should reach" in gpufair.load_result("team").summary()
    with pytest.raises(gpufair.InputError, match="between 0 and 1"):
        gpufair.Evaluator(karate, p=(1, 1), best_by_p=[1.01])
