"""`ask` leaves out those who refused, and the command sorts its list by site."""

import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import gpufair

SIZE, SITES = 50, 4
WHOLE = nx.disjoint_union_all([nx.powerlaw_cluster_graph(SIZE, 3, 0.4, seed=site) for site in range(SITES)])
ROSTER = pd.DataFrame(
    {
        "node": list(WHOLE),
        "group": ["few" if node % 5 == 0 else "many" for node in WHOLE],
        "site": ["DCBA"[node // SIZE] for node in WHOLE],
    }
)
ASKED = list(range(9, 3 * SIZE, 4))


def answers(asked):
    return np.array([tie for tie in WHOLE.edges if set(tie) & set(asked)], int).reshape(-1, 2)


def surveyed(asked):
    return gpufair.load(answers(asked), ROSTER, group_column="group", within="site", asked=asked)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("asked", [[], ASKED])
def test_those_who_refused_are_never_listed_and_others_take_their_places(asked):
    network = surveyed(asked)
    # The last site has no answer, which would put its people first.
    refused = {*gpufair.ask(network, 20), *range(3 * SIZE, 4 * SIZE)}
    wave = gpufair.ask(network, 20, exclude=refused)
    assert len(set(wave) - refused - set(asked)) == len(wave) == 20
    assert set(gpufair.ask(network, 500, exclude=refused)) == set(WHOLE) - refused - set(asked)
    assert gpufair.ask(network, 20, exclude=[]) == gpufair.ask(network, 20)


def test_the_first_wave_stays_even_among_those_who_are_left():
    wave = gpufair.ask(surveyed([]), 30, exclude=range(SIZE))
    assert np.bincount(np.array(wave) // SIZE).tolist() == [0, 10, 10, 10]


def test_the_notes_count_the_excluded_apart():
    network = surveyed(list(range(5, len(WHOLE))))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert set(gpufair.ask(network, 9, exclude=[0, 1, 1, 7])) == {2, 3, 4}
    assert str(caught[0].message) == "Only 3 have not been asked, apart from the 2 excluded."
    with pytest.warns(UserWarning, match="Everyone has been asked, apart from the 5 excluded"):
        assert gpufair.ask(network, 9, exclude=range(5)) == []
    with pytest.raises(gpufair.InputError, match=r"exclude.*'zed' is not a node"):
        gpufair.ask(network, 9, exclude=["zed"])


def test_little_is_left_to_gain_once_the_best_connected_have_refused():
    hubs = sorted(WHOLE, key=WHOLE.degree)[-60:]
    with pytest.warns(UserWarning, match=r"would do little.*have been asked or are excluded"):
        gpufair.ask(surveyed(list(range(9, len(WHOLE), 2))), 5, exclude=hubs)


@pytest.mark.filterwarnings("ignore")
def test_the_command_chooses_by_urgency_and_then_sorts_by_site(cli, write):
    ROSTER.to_csv("roster.csv", index=False)
    np.savetxt("ties.txt", answers(ASKED), "%d")
    np.savetxt("asked.txt", ASKED, "%d")
    given = (
        "ask ties.txt --groups roster.csv --group-column group --within site --asked asked.txt -n 20 --json"
    )
    refused = gpufair.ask(surveyed(ASKED), 3)
    urgent = gpufair.ask(surveyed(ASKED), 20, exclude=refused)
    by_site = sorted(urgent, key=ROSTER.site.get)
    assert by_site != urgent
    for exclude in (",".join(map(str, refused)), write("refused.txt", "\n".join(map(str, refused)))):
        assert cli(*given.split(), "--exclude", exclude).json["ask"] == by_site
    assert set(refused) < set(cli(*given.split(), "--exclude", "").json["ask"])
