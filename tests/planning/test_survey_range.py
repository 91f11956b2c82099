"""When a survey's forecast comes with a range, and what is said when it does not."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pytest

import gpufair
from gpufair.planning.survey_range import forecast_doubt
from gpufair.problem.problem import Problem
from scripts.benchmarks.surveys import judged, other_studies
from tests.diffusion.guessing.test_counts import GRAPH, study_of

pytestmark = pytest.mark.filterwarnings("ignore:.*named exactly", "ignore:Too few have answered")
WHOLE_LISTS = {"room": None, "counts": False}
EVERYONE = WHOLE_LISTS | {"share": 1}


@dataclass(frozen=True)
class Own(gpufair.Model):
    def live(self, graph, random):
        return random(len(graph.p)) < graph.p


def doubt(form, **options):
    return forecast_doubt(Problem.of(study_of(**form).at_random(0), {"k": 3} | options))


@pytest.mark.parametrize(
    ("form", "options", "advice", "mended"),
    [
        ({"counts": False}, {}, "how many people they talk to in all", {"counts": True}),
        ({"counts": False, "share": 1}, {}, "room for only 5 names", {"counts": True}),
        (WHOLE_LISTS, {"model": "threshold"}, "ask everyone for all", EVERYONE),
        ({"share": 1}, {"model": "threshold"}, "ask everyone for all", EVERYONE),
        ({}, {"model": "lt"}, "depends on the rest", EVERYONE),
        ({}, {"p": "weighted-cascade"}, "depends on the rest", EVERYONE),
        (WHOLE_LISTS, {"model": Own()}, "ask everyone for all", EVERYONE),
        ({"ties": GRAPH.to_directed().edges, "directed": True}, {}, "directions", EVERYONE),
        (WHOLE_LISTS | {"share": 0.05}, {"model": "lt"}, "Only 30 of the 600 .* at least 60", {"share": 0.1}),
    ],
)
def test_a_doubt_goes_once_its_advice_is_taken(form, options, advice, mended):
    assert re.search(advice, doubt(form, **options)) and "--" not in doubt(form, **options)
    assert not doubt(form | mended, **options)


@pytest.mark.parametrize(("size", "advice"), [(40, "ask everyone for all"), (100, "at least 50")])
def test_a_few_counts_are_not_enough(size, advice):
    ties = np.array(GRAPH.subgraph(range(size)).edges)
    whole = gpufair.load(ties, {node: node % 2 for node in range(size)})
    network = replace(study_of(), whole=whole, sites=None, share=36 / size).at_random(0)
    assert advice in forecast_doubt(Problem.of(network, {"k": 3}))


@pytest.mark.parametrize("counts", [False, True])
def test_cut_lists_have_a_range_only_with_counts(counts):
    study = study_of(counts=counts)
    team, truth = judged(study, study.at_random(0), 4, p=0.1)
    if counts:
        assert team.spread_range[0] < truth < team.spread_range[1] < 2 * team.spread_range[0]
    else:
        assert team.spread_range is None and team.spread < truth / 2


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_ranges_hold_on_a_network_that_the_guessing_was_not_developed_on(shared):
    _, study, p, k = list(other_studies())[-1]
    held = []
    for seed in range(6):
        asked = replace(study, room=5, counts=True) if seed % 2 else study
        survey = asked.in_waves(seed) if seed < 2 else asked.at_random(seed)
        for options in ({"p": p}, {"p": "weighted-cascade", "model": "lt"})[: 1 if seed % 2 else 2]:
            team, truth = judged(study, survey, k, **options)
            held.append(team.spread_range[0] < truth < team.spread_range[1])
    assert np.mean(held) >= 0.8


def five_names(longer=0, counted=80, rooms=(5,)):
    """A survey of 80 in 200, who each know twelve. The first `longer` squeeze in one name more."""
    lengths = [rooms[person % len(rooms)] + (person < longer) for person in range(80)]
    ties = [(person, 80 + (7 * person + at) % 120) for person in range(80) for at in range(lengths[person])]
    counts = {person: 12 if person < counted else np.nan for person in range(200)}
    return gpufair.load(ties, dict.fromkeys(range(200), "all"), asked=range(80), contacts_column=counts)


def test_a_few_longer_lists_or_several_forms_do_not_hide_that_lists_were_cut():
    assert five_names(longer=3).survey.room == 5
    assert five_names(rooms=(3, 4, 5, 6, 7, 3, 4, 5, 3, 4)).survey.room == 7


def test_a_few_counts_give_neither_a_range_nor_an_interval():
    network = five_names(counted=3)
    assert "Only 3 of the 200 people have counted" in forecast_doubt(Problem.of(network, {"k": 2}))
    with pytest.warns(UserWarning, match="p is not known"):
        assert gpufair.fit(network, [0, 1, 2], 9).low == 0
