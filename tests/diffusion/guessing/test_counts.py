"""A form with room for five names, and each respondent's count of their contacts."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

import gpufair
from gpufair.diffusion.guessing.counts import times_named
from gpufair.diffusion.guessing.guessing import guesses_of
from scripts.benchmarks.surveys import Study, judged, other_studies, studies

SIZE, SITES, ROOM = 150, 4, 5
GRAPH = nx.disjoint_union_all([nx.powerlaw_cluster_graph(SIZE, 4, 0.4, seed=site) for site in range(SITES)])
GROUPS = dict.fromkeys(GRAPH, "all") | {0: "one"}
pytestmark = pytest.mark.filterwarnings("ignore:.*named exactly", "ignore:Too few have answered")


def study_of(ties=GRAPH.edges, directed=False, **options):
    whole = gpufair.load(np.array(ties), GROUPS, directed=directed)
    return Study(
        whole, np.array(whole.labels) // SIZE, **{"room": ROOM, "counts": True, "share": 0.3} | options
    )


def arcs_of(network):
    labels = np.array(network.labels)
    return set(map(tuple, labels[np.column_stack([network.arcs.sources(), network.arcs.targets])].tolist()))


def guessed_degrees(network):
    return np.mean([np.diff(guess.arcs.offsets) for guess in guesses_of(network)], 0)


def true_degrees(network):
    return np.array([GRAPH.degree[label] for label in network.labels])


def with_counts(network, counts):
    return replace(network, survey=replace(network.survey, contacts=counts))


@pytest.mark.parametrize("closest_first", [False, True])
@pytest.mark.parametrize("share", [0.3, 1])
def test_guesses_keep_the_answers_and_have_about_the_true_ties(share, closest_first):
    network = study_of(share=share, closest_first=closest_first).at_random(0)
    guess = guesses_of(network)[0]
    assert arcs_of(network) < arcs_of(guess) and len(arcs_of(guess)) == len(guess.arcs.targets)
    assert all(u != v and u // SIZE == v // SIZE for u, v in arcs_of(guess))
    asked = network.survey.asked
    for people in (asked, ~asked)[: 1 + (share < 1)]:
        assert guessed_degrees(network)[people].mean() == pytest.approx(
            true_degrees(network)[people].mean(), rel=0.12
        )


def test_degrees_are_nearer_the_truth_than_the_counts_were():
    network = study_of(share=1).at_random(1)
    guessed, given = (
        abs(np.log(one / true_degrees(network)))
        for one in (guessed_degrees(network), network.survey.contacts)
    )
    assert guessed.mean() < 0.8 * np.nanmean(given)


def test_hubs_who_were_not_asked_are_forecast_at_about_their_true_degree():
    """Ties of a heavy-tailed graph are placed at random, so degree grows faster than the nominations at first."""
    forecast = truth = 0
    for seed in range(6):
        random = np.random.default_rng(seed)
        weights = random.lognormal(0, 1.2, 3000)
        ties = random.choice(3000, (15_000, 2), p=weights / weights.sum())
        whole = gpufair.load(ties, dict.fromkeys(range(3000), "all"))
        survey = Study(whole, room=ROOM, counts=True).at_random(seed)
        degrees = guessed_degrees(survey)
        hubs = np.argsort(degrees * ~survey.survey.asked)[-30:]
        forecast += degrees[hubs].sum()
        truth += whole.arcs.degrees()[whole.index([survey.labels[hub] for hub in hubs])].sum()
    assert forecast / truth == pytest.approx(1, abs=0.1)


def test_a_minority_keeps_to_itself_nearly_as_much_as_it_truly_does():
    """Five in six of its ties are inside it. Guesses that ignore the groups leave it under half."""
    graph = nx.stochastic_block_model([150, 850], [[0.06, 0.002], [0.002, 0.012]], seed=0)
    whole = gpufair.load(np.array(graph.edges), {node: str(node < 150) for node in graph})

    def inside(network):
        cells = network.cells[np.stack([network.arcs.sources(), network.arcs.targets])]
        return (cells[1, cells[0] == 1] == 1).mean()

    surveys = map(Study(whole, room=ROOM, counts=True).at_random, range(3))
    guessed = np.mean([inside(guess) for survey in surveys for guess in guesses_of(survey)])
    assert guessed == pytest.approx(inside(whole), abs=0.15)


def test_a_group_with_fewer_contacts_is_forecast_fewer():
    graph = nx.expected_degree_graph([4] * 300 + [16] * 900, seed=0, selfloops=False)
    whole = gpufair.load(graph, {node: str(node < 300) for node in graph}, keep_isolated=True)
    survey = Study(whole, room=ROOM, counts=True).at_random(0)
    sparse = (survey.cells == 1) & ~survey.survey.asked
    assert guessed_degrees(survey)[sparse].mean() == pytest.approx(4, rel=0.5)


def test_waves_do_not_make_those_not_asked_seem_less_connected():
    """Those whom a respondent named are asked next and name them back, which must not count as popularity."""
    graph = nx.gnm_random_graph(2000, 8000, seed=0)
    whole = gpufair.load(np.array(graph.edges), dict.fromkeys(graph, "all"))
    survey = Study(whole, room=ROOM, counts=True).in_waves(0)
    others = ~survey.survey.asked
    truth = np.array([graph.degree[label] for label in survey.labels])
    assert guessed_degrees(survey)[others].mean() == pytest.approx(truth[others].mean(), rel=0.1)


def test_times_named_is_recovered_from_ties_without_direction():
    arcs = study_of(GRAPH.to_directed().edges, directed=True, share=0.6).at_random(0)
    ties = arcs.arcs.symmetric().astype(bool).astype(float)
    truth = np.bincount(arcs.arcs.targets, minlength=arcs.num_nodes)
    found = times_named(ties, arcs.survey)
    asked = arcs.survey.asked
    assert (found == truth)[~asked].all() and np.corrcoef(found[asked], truth[asked])[0, 1] > 0.95
    assert found.sum() == pytest.approx(truth.sum(), rel=0.02)


@pytest.mark.parametrize("answer", [np.nan, 0, 1])
def test_a_count_that_is_blank_or_far_below_its_list_is_forecast_instead(answer):
    network = study_of().at_random(0)
    is_spoilt = network.survey.asked & (np.arange(network.num_nodes) % 3 == 0)
    spoilt = with_counts(network, np.where(is_spoilt, answer, network.survey.contacts))
    assert guessed_degrees(spoilt)[is_spoilt].mean() == pytest.approx(
        true_degrees(network)[is_spoilt].mean(), rel=0.15
    )


@pytest.mark.parametrize("answer", [np.nan, 0, 1e12])
def test_useless_counts_still_give_simple_networks(answer):
    network = study_of().at_random(0)
    guess = guesses_of(with_counts(network, np.where(network.survey.asked, answer, np.nan)))[0]
    assert arcs_of(network) <= arcs_of(guess) and len(arcs_of(guess)) == len(guess.arcs.targets)


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize("share", [0.3, 1])
def test_with_directions_a_count_is_of_those_whom_one_would_name(share, turned):
    network = study_of(GRAPH.to_directed().edges, directed=True, share=share).at_random(0)
    if turned:
        ties = np.array(sorted(arcs_of(network)))[:, ::-1]
        other = gpufair.load(
            nx.DiGraph(
                {label: [] for label in network.labels} | nx.to_dict_of_lists(nx.DiGraph(ties.tolist()))
            ),
            GROUPS,
        )
        assert other.labels == network.labels
        network = replace(network, arcs=other.arcs)
    guesses = guesses_of(network)
    namers = np.concatenate([one.arcs.targets if turned else one.arcs.sources() for one in guesses])
    asked = network.survey.asked
    assert arcs_of(network) < arcs_of(guesses[0]) and len(arcs_of(guesses[0])) == len(guesses[0].arcs.targets)
    assert asked[namers].sum() / len(guesses) == pytest.approx(true_degrees(network)[asked].sum(), rel=0.2)
    assert len(namers) / len(guesses) == pytest.approx(2 * len(GRAPH.edges), rel=0.2)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("closest_first", [False, True])
@pytest.mark.parametrize(
    ("some", "at", "least", "error"), [(studies, 0, 0.77, 0.15), (other_studies, 1, 0.85, 0.3)]
)
def test_five_names_and_a_count_give_a_good_team_and_forecast(shared, some, at, least, error, closest_first):
    _, study, p, k = list(some())[at]
    survey = replace(study, room=ROOM, counts=True, closest_first=closest_first).at_random(0)
    team, truth = judged(study, survey, k, p=p)
    assert truth > least * judged(study, study.whole, k, p=p)[1]
    assert team.spread == pytest.approx(truth, rel=error)
