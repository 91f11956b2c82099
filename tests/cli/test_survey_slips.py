"""What the commands do and say when a survey has full forms, misspelt names and mistyped options."""

import re
from pathlib import Path

import networkx as nx
import pandas as pd
import pytest

import gpufair
from gpufair.reading.base.context import Reading
from gpufair.reading.lists import read_people

ROOM = 5
GRAPH = nx.relabel_nodes(nx.powerlaw_cluster_graph(60, 4, 0.3, 1), "Ann {:02}".format)
ROSTER = "--groups", "roster.csv", "--group-column", "caste"
SURVEY = "slips.csv", *ROSTER, "--asked", "rows", "--contacts-column", "how_many"
CORRECTED = *SURVEY, "--aliases", "aliases.csv"
QUICK = "-p", 0.2, "--tolerance", 0.2, "--json"


@pytest.fixture(autouse=True)
def files(write):
    """Everyone's answers; and those of 50, in which Ann 55 is misspelt and someone outside is named."""
    rows = [[name, GRAPH.degree[name], *[*GRAPH[name], *[None] * ROOM][:ROOM]] for name in GRAPH]
    answers = pd.DataFrame(rows, columns=["name", "how_many", *(f"friend{at + 1}" for at in range(ROOM))])
    answers.to_csv("answers.csv", index=False)
    long = answers.melt("name", answers.columns[2:], value_name="friend").dropna()
    long[["name", "friend"]].to_csv("long.csv", index=False)
    answers.loc[:1, "friend1"] = "Anne 55", "the doctor"
    answers[:50].to_csv("slips.csv", index=False)
    pd.DataFrame({"name": list(GRAPH), "caste": ["a", "b"] * 30}).to_csv("roster.csv", index=False)
    write("aliases.csv", "name,nearest\nAnne 55,Ann 55\nthe doctor,\n")


@pytest.mark.parametrize("file", ["answers.csv", "long.csv"])
def test_a_full_form_is_noticed_without_asked(cli, write, file):
    advice = "named exactly 5.*too low. Try --asked rows.*--contacts-column"
    assert re.search(advice, cli("info", file, *ROSTER).out)
    said = cli("evaluate", file, *ROSTER, "--seeds", write("seeds.txt", "Ann 01\n")).err
    assert re.search(f"Warning: .*{advice}", said)


@pytest.mark.slow
def test_a_plan_on_a_full_form_says_first_what_is_not_known_and_compares_nothing(cli):
    said = cli("plan", "answers.csv", *ROSTER, "-k", 2, *QUICK[:-1], "--out", "team")
    assert re.search("Warning: .*too low.*--asked rows", said.err)
    shown = re.sub(r"(?s)<script.*?</script>", "", Path("team/front.html").read_text("utf-8"))
    for text in (" ".join(said.out.split()), shown):
        assert (
            "room for only 5 names, so the true reach is not known" in text and "best simple rule" not in text
        )
    assert "--asked" not in shown


def test_fit_states_no_interval_on_a_full_form():
    network = gpufair.load("answers.csv", "roster.csv", group_column="caste", ungrouped="drop")
    assert "room for only 5 names" in gpufair.fit(network, ["Ann 01", "Ann 02"], 6).doubt


def test_the_advice_on_a_full_form_works(cli):
    counted = "info", "answers.csv", *ROSTER, "--contacts-column", "how_many", "--json"
    assert "add --asked rows" in cli(*counted, status=2).err
    assert "too low" not in cli(*counted, "--asked", "rows").out


def test_a_plain_list_of_ties_is_no_form(cli):
    pd.read_csv("long.csv").to_csv("ties.csv", header=["from", "to"], index=False)
    assert "too low" not in cli("info", "ties.csv", *ROSTER).out


def test_a_mistyped_column_of_counts_gets_the_columns_of_both_files(cli):
    said = cli("info", "answers.csv", *ROSTER, "--asked", "rows", "--contacts-column", "how_meny", status=2)
    assert re.search("Did you mean 'how_many'.*'friend5', 'caste'", said.err)


def test_unknown_names_are_first_to_be_corrected_and_dropping_them_loses_ties(cli):
    said = cli("info", *SURVEY, status=2).err
    assert re.search("'the doctor'. To correct.*--aliases.*--ungrouped drop .* lose all their ties", said)
    assert "dropped, with all their ties" in cli("info", *SURVEY, "--ungrouped", "drop").out


@pytest.mark.parametrize("listed", ["Anne 55\nthe doctor\nAnn 56\n", "name,why\nAnne 55,ill\nAnn 56,away\n"])
def test_ask_excludes_by_a_corrected_spelling(cli, write, listed):
    for refused in write("refused.csv", listed), "Anne 55, the doctor, Ann 56":
        said = cli("ask", *CORRECTED, "-n", 10, "--exclude", refused, "--json")
        assert sorted(said.json["ask"]) == [f"Ann {at}" for at in (50, 51, 52, 53, 54, 57, 58, 59)]
    assert "Left out 'the doctor'" in said.err


def test_lists_take_the_aliases_as_the_answers_did_though_their_file_has_gone(write):
    """A spreadsheet has taken the zeros off the ids in the file of aliases."""
    write("ids.csv", "id,caste\n001,a\n002,b\n007,a\n")
    write("named.csv", "from,to\n001,002\n001,7\n002,099\n")
    write("fixes.csv", "name,nearest\n7,007\n99,\n")
    network = gpufair.load("named.csv", "ids.csv", aliases="fixes.csv")
    Path("fixes.csv").unlink()
    assert read_people("7, 099, 001", network, Reading()) == ["007", "001"]
    assert read_people(str(write("heard.txt", "7\n")), network, Reading(), anyone=True) == ["007"]


def test_nobody_may_have_refused_yet(cli, write):
    said = cli("ask", *CORRECTED, "-n", 10, "--exclude", write("refused.txt", "\n"), "--json")
    assert len(said.json["ask"]) == 10


def test_seed_sets_take_a_corrected_spelling(cli, write):
    sets = write("sets.csv", "Anne 55,Ann 01\nAnn 55,Ann 01\n")
    first, second = cli("evaluate", *CORRECTED, "--seeds", sets, "--json").json["results"]
    assert first == second
    twice = write("twice.csv", "Anne 55,Ann 55\n")
    assert "repeats the seed" in cli("evaluate", *CORRECTED, "--seeds", twice, status=2).err


@pytest.mark.slow
def test_a_folder_corrects_lists_and_says_who_is_still_required(cli):
    required = "must be in this team"
    first = cli("plan", *CORRECTED, "-k", 3, "--include", "Anne 55,Ann 59", *QUICK, "--out", "first")
    assert set(first.json["settings"]["include"]) == {"Ann 55", "Ann 59"} and required not in first.err
    second = cli("plan", "first", "--keep", "--exclude", "Anne 55", "--json", "--out", "second")
    assert second.json["changes"]["gone"] == second.json["changes"]["declined"] == ["Ann 55"]
    later = cli("plan", "second", "--json")
    for said in second, later:
        assert re.search(f"Ann 59.* {required}", said.err) and "Ann 59" in said.json["settings"]["include"]
    freed = cli("plan", "second", "--include", "", "--json")
    assert required not in freed.err and not freed.json["settings"].get("include")


@pytest.mark.slow
def test_fit_takes_a_corrected_spelling_and_counts_every_row(cli):
    outcomes = pd.DataFrame({"name": list(GRAPH), "bought": ["no", "no", "no", "yes", ""] * 12})
    outcomes.to_csv("right.csv", index=False)
    Path("wrong.csv").write_text(Path("right.csv").read_text().replace("Ann 55", "Anne 55"))
    right, wrong = (
        cli("fit", *CORRECTED, "--seeds", seeds, "--took-up", f"{file}:bought", "--json")
        for seeds, file in (("Ann 01,Ann 55", "right.csv"), ("Ann 01,Anne 55", "wrong.csv"))
    )
    assert wrong.json == right.json and not wrong.json["untied"]
    assert "Read 60 rows" in right.err and "In 12 of them, 'bought' says yes." in right.err
