"""What a programme officer would send on: the stand-ins, the comparisons, and the cautions."""

import csv
import re
from dataclasses import replace
from pathlib import Path

import networkx as nx
import pytest

import gpufair
from gpufair.planning.comparisons import gain_in_words
from gpufair.results.explained import briefing_of
from gpufair.results.summary import summary
from tests.claims.test_examples import words

pytestmark = pytest.mark.filterwarnings("ignore:The widest set is proved")


def team_of(folder):
    return list(csv.DictReader(Path(folder, "team.csv").read_text("utf-8-sig").splitlines()))


@pytest.fixture
def stars(write):
    """Twelve stars of the majority, with 12 leaves each, and one of the minority, whose hub is 156, with 3."""
    graph = nx.disjoint_union_all([*[nx.star_graph(12)] * 12, nx.star_graph(3)])
    write("ties.csv", "from,to\n" + "".join(f"{u},{v}\n" for u, v in graph.edges))
    write("people.csv", "id,caste\n" + "".join(f"{n},{'few' if n >= 156 else 'many'}\n" for n in graph))
    return "ties.csv", "--groups", "people.csv", "--group-column", "caste"


@pytest.mark.parametrize("fairness", ["equity", "maximin"])
def test_the_only_member_of_a_minority_has_no_stand_in_from_the_majority(cli, stars, fairness):
    given = "-k", 6, "-p", 0.3, "--hops", 1, "--fairness", fairness, "--include", 156
    planned = cli("plan", *stars, *given, "--out", "team")
    listed = {
        int(row["node"]): list(map(int, re.findall("[0-9]+", row["stand_ins"]))) for row in team_of("team")
    }
    # A leaf in place of the hub would reach 1.3 of the minority, and not 1.9.
    assert listed.pop(156) == [] and "None was found for 156" in words(planned.out)
    assert all(len(others) == 3 and not any(other % 13 for other in others) for others in listed.values())
    by_seed = cli("explain", "team", "--json").json["results"][0]["by_seed"]
    assert {one["seed"]: one["stand_ins"] for one in by_seed} == listed | {156: []}
    for other, member in re.findall("([0-9]+) for ([0-9]+)", words(planned.out)):
        assert listed[int(member)][0] == int(other)


def test_the_guide_replaces_those_who_declined_and_nobody_else(cli, stars, root, write):
    guide = (root / "docs/campaign.md").read_text("utf-8")
    command = re.search("gpufair (plan first .*)", guide)[1].split()
    cli("plan", *stars, "-k", 4, "-p", 0.3, "--eligible", "1,14,27,157", "--out", "first")
    write("declined.txt", "14\n")
    everyone = "--eligible", ",".join(map(str, range(160)))
    said = words(cli(*command, *everyone).out)
    assert {"1", "27", "157"} < {row["node"] for row in team_of("second")}
    assert "Declined or excluded: 14. Dismissed: nobody." in said
    assert "holds the 3 members who must stay" in said and "random team" not in said
    free = cli("plan", "first", "--exclude", "declined.txt", *everyone, "--json").json["changes"]
    assert free["declined"] == [14] and {1, 27} <= set(free["dismissed"])


def test_the_pages_paragraphs_use_plain_words_outside_the_method(cli, stars):
    cli("plan", *stars, "-k", 2, "-p", "0.1..0.3", "--tolerance", 0.05, "--out", "team")
    result = gpufair.load_result("team")
    paragraphs = summary(briefing_of(result, result.comparisons), result.settings, with_flags=False)
    text = " ".join(one.text for one in paragraphs if not one.is_method)
    assert re.search("caste (few|many)", text) and not re.search(r"=|\bhops?\b|\bp\b|samples", text)


def test_a_gain_within_the_noise_is_not_claimed(lesmis):
    point = replace(gpufair.plan(lesmis, 2, 0.1).chosen, spread=0.105, spread_error=0.002)
    other = replace(point, seeds=("Cosette",), spread=0.1)
    assert "about as many" in gain_in_words(point, "yours", other)
    assert "5.0% more" in gain_in_words(point, "yours", replace(other, spread_error=None))


def test_a_team_too_small_for_the_threshold_is_told_that_nothing_spreads(cli, stars):
    said = cli(
        "plan", *stars, "-k", 2, "-p", 1, "--model", "threshold", "--threshold", 3, "--out", "team"
    ).out
    assert said.startswith("Nothing spreads")


def test_team_csv_says_on_whom_each_member_depends(cli, write):
    write("ties.csv", "from,to\n" + "".join(f"{hub},n{leaf}\n" for hub in "ab" for leaf in range(9)))
    given = "-k", 2, "-p", 1, "--hops", 1, "--model", "threshold", "--threshold", 2, "--include", "a,b"
    cli("plan", "ties.csv", *given, "--out", "team")
    assert {row["node"]: row["depends_on"] for row in team_of("team")} == {"a": "b", "b": "a"}


def test_a_form_with_too_little_room_gets_no_range_and_no_comparison(cli, write):
    rows = "".join(
        f"p{n},{'ab'[n % 2]},p{(n + 1) % 60},p{(n + 7) % 60},p{(n + 19) % 60}\n" for n in range(60)
    )
    write("survey.csv", "pupil,class,friend1,friend2,friend3\n" + rows)
    given = "survey.csv", "--groups", "survey.csv", "--group-column", "class", "-k", 3, "-p", 0.2
    given += "--asked", "survey.csv"
    own = "--compare", write("own.txt", "p1 p2 p3\n")
    texts = [cli("plan", *given, *own, "--out", "team").out, cli("explain", "team", *own).out]
    for text in map(words, [*texts, gpufair.load_result("team").summary()]):
        assert text.startswith("The form had room for only 3 names")
        assert "On the ties that were named or guessed" in text
        assert not re.search("random|simple rule|Against|campaigns|optimum|widest|tenths|of the most", text)
    assert "the true reach is not known" in words(cli("plan", *given, "--json").err)
