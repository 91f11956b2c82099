"""A programme officer's whole story on eight villages, by the command line. The true network judges what is said."""

import re
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import gpufair

P = 0.2
ROOM = 5
CAMPAIGNS = 20
ROSTER = "--groups", "roster.xlsx", "--group-column", "caste", "--node-column", "name", "--within", "village"
ANSWERS = "answers.csv", "--asked", "rows", "--contacts-column", "how_many", *ROSTER
SYLLABLES = [one + other for one in "bdgklmnprstv" for other in "aeiou"]


class Villages:
    """The truth, and its interviews: a fifth refuse, counts are rough, and 7% of the names are not on the roster."""

    def __init__(self, folder):
        self.random = np.random.default_rng(0)
        people = pd.read_csv(folder / "households.csv").dropna(subset="caste")
        people = people[people.village.isin(people.village.unique()[:8])].set_index("household")
        people["caste"] = people.caste.where(people.caste.map(people.caste.value_counts()) > 60, "other")
        people["name"] = [self.made_up_name() for _ in people.index]
        people["phone"] = [f"+91-555-{number:05}" for number in range(len(people))]
        self.people = people[["name", "village", "caste", "phone"]]
        self.people.to_excel("roster.xlsx", index=False)
        ties = nx.from_pandas_edgelist(pd.read_csv(folder / "ties.csv"), "from", "to")
        self.graph = nx.relabel_nodes(ties.subgraph(people.index), people.name.to_dict())
        self.network = gpufair.load(
            self.graph, dict(zip(people.name, people.caste, strict=True)), keep_isolated=True
        )
        self.rows = []
        self.refused = []
        self.meant = {}

    def made_up_name(self):
        return " ".join("".join(self.random.choice(SYLLABLES, 3)).title() for _ in range(2))

    def as_written(self, name):
        if self.random.random() > 0.07:
            return name
        is_outsider = self.random.random() < 0.3
        written = self.made_up_name() if is_outsider else name[:3] + name[4:]
        self.meant[written] = "" if is_outsider else name
        return written

    def interview(self, names):
        for name in names:
            if self.random.random() < 0.2:
                self.refused.append(name)
                continue
            contacts = self.random.permutation(sorted(self.graph[name])).tolist()
            how_many = round(len(contacts) * self.random.lognormal(0, 0.25))
            self.rows.append([name, how_many, *map(self.as_written, contacts[:ROOM])])
        columns = ["name", "how_many", *(f"friend{at + 1}" for at in range(ROOM))]
        pd.DataFrame(self.rows, columns=columns).to_csv("answers.csv", index=False)
        Path("refused.txt").write_text("\n".join(self.refused) + "\n")

    def campaign(self, team):
        """The roster, with who bought after one campaign of two hops."""
        live = nx.DiGraph(arc for arc in self.graph.to_directed().edges if self.random.random() < P)
        live.add_nodes_from(team)
        heard = nx.multi_source_dijkstra_path_length(live, set(team), cutoff=2)
        bought = self.random.random(len(self.people)) < np.where(self.people.name.isin(heard), 0.5, 0.02)
        return self.people.assign(bought=np.where(bought, "yes", "no"))

    def scores(self, *teams):
        evaluator = gpufair.Evaluator(self.network, P, samples="exact", fairness="maximin")
        return evaluator.evaluate(self.network.index([list(team) for team in teams]), by_node=True)


def corrected_names(cli, villages, wave):
    """Have the unknown names written out, and correct them as staff would. Returns the flags that take them back."""
    cli("info", *ANSWERS, "--unmatched", f"unmatched{wave}.csv", status=2)
    listed = pd.read_csv(f"unmatched{wave}.csv", keep_default_na=False)
    meant = listed.name.map(villages.meant)
    assert set(listed.name) == set(villages.meant)
    assert (listed.nearest == meant)[meant != ""].mean() > 0.95
    listed.assign(nearest=meant).to_csv(f"aliases{wave}.csv", index=False)
    return "--aliases", f"aliases{wave}.csv"


@pytest.mark.slow
def test_from_a_roster_in_excel_to_a_fit(cli, shared):
    villages = Villages(shared / "data" / "networks" / "villages")
    everyone = len(villages.people)
    cli("ask", *ROSTER, "-n", everyone // 8, "--out", "wave0.csv")
    for wave in range(3):
        visited = pd.read_csv(f"wave{wave}.csv")
        assert visited.village.is_monotonic_increasing and not set(visited.node) & set(villages.refused)
        villages.interview(visited.node)
        survey = *ANSWERS, *corrected_names(cli, villages, wave)
        cli("ask", *survey, "--exclude", "refused.txt", "-n", everyone // 16, "--out", f"wave{wave + 1}.csv")

    # Without the count, nothing is promised.
    problem = "-k", 16, "-p", P, "--at-least-each", "village:2", "--fairness", "maximin"
    uncounted = [flag for flag in survey if flag not in ("--contacts-column", "how_many")]
    said = cli("plan", *uncounted, "--ignore-column", "how_many", *problem, "--out", "uncounted").out
    assert gpufair.load_result("uncounted").chosen.spread_range is None and "simple rule" not in said

    cli("plan", *survey, *problem, "--out", "team")
    result = gpufair.load_result("team")
    team = result.chosen
    rules = [point.seeds for name, point in result.comparisons.items() if name != "random"]
    truth = villages.scores(team.seeds, result.comparisons["random"].seeds, *rules)
    assert team.spread == pytest.approx(float(truth.spread[0]), rel=0.15)
    assert team.spread_range is None or team.spread_range[0] <= truth.spread[0] <= team.spread_range[1]
    assert list(team.reach.values()) == pytest.approx(truth.reach[0].tolist(), rel=0.35)
    assert truth.spread[0] > 1.3 * truth.spread[1] and truth.fairness[0] > 0.9 * truth.fairness[2:].max()

    # The stand-ins were chosen on guessed ties, but eight in ten keep their promise in truth. And the page can be sent.
    listed = pd.read_csv("team/team.csv", keep_default_na=False)
    swaps = [
        (row.node, other) for row in listed.itertuples() for other in filter(None, row.stand_ins.split("; "))
    ]
    swapped = villages.scores(*({*team.seeds, other} - {member} for member, other in swaps))
    assert (swapped.points >= 0.9 * truth.points[0]).all(1).double().mean() >= 0.8
    page = Path("team/front.html").read_text("utf-8")
    assert "+91-555" not in page and all(name in page for name in team.seeds)
    assert sum(name in page for name in villages.people.name) < everyone / 5

    # Three decline, and the others stay.
    cli("plan", "team", "--exclude", ",".join(team.seeds[:3]), "--keep", "--out", "second")
    second = gpufair.load_result("second").chosen.seeds
    assert set(team.seeds) - set(second) == set(team.seeds[:3])

    # The campaign runs, and half of those who hear take it up. An interval may miss, so it runs many times.
    held = []
    for _ in range(CAMPAIGNS):
        outcomes = villages.campaign(second)
        outcomes[["name", "bought"]].to_csv("outcomes.csv", index=False)
        said = " ".join(cli("fit", "second", "--took-up", "outcomes.csv:bought").out.split())
        if interval := re.search(r"interval from ([0-9.]+) to ([0-9.]*[0-9])", said):
            held.append(float(interval[1]) <= P <= float(interval[2]))
        for _, rows in outcomes[~outcomes.name.isin(second)].groupby("caste"):
            assert f"{(rows.bought == 'yes').sum()} of {len(rows):,}" in said
    assert len(held) > CAMPAIGNS / 2 and np.mean(held) >= 0.8
