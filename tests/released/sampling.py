"""Sampled counts and fronts under each option that changes the scoring. A release runs this file too."""

import networkx as nx

import gpufair

SEARCHES = [
    "fairwolf",
    "fairwolf-guided",
    "gfmogwo",
    "setmogwo",
    "modpso",
    "modba",
    "moead",
    "spea2",
    "nsga2",
    "random",
]
GRAPH = nx.karate_club_graph()
OPTIONS = {
    "attendance": {"attendance": 0.7},
    "audience_column": {"audience_column": {node: 1 + node % 3 for node in GRAPH}},
    "reached": {"reached": [4, 30]},
    "ignore_group": {"ignore_group": "c"},
    "threshold": {"model": "threshold", "threshold": "1..2"},
    "survey": {},
}
SAMPLES = 50


def network_for(option):
    groups = {node: "abc"[node % 3] for node in GRAPH}
    if option != "survey":
        return gpufair.load(list(GRAPH.edges), groups)
    asked = list(GRAPH)[::2]
    return gpufair.load(list(GRAPH.edges(asked)), groups, asked=asked, keep_isolated=True)


def sampled_with(option):
    """As JSON holds them. A search that refuses the option has no front."""
    network = network_for(option)
    keywords = {"p": 0.3, "hops": 3, "seed": 4, "device": "cpu", **OPTIONS[option]}
    evaluator = gpufair.Evaluator(network, samples=SAMPLES, **keywords)
    counts = evaluator.evaluate([[0, 5, 9], [2, 24, 32]]).reach * SAMPLES
    fronts = {}
    for algorithm in SEARCHES:
        try:
            found = gpufair.optimise(
                network, 3, algorithm=algorithm, population=8, iterations=4, rescore_samples=64, **keywords
            )
        except gpufair.InputError:
            continue
        fronts[algorithm] = [[*point.seeds, round(point.spread, 10)] for point in found.best.front]
    return {"counts": counts.round(decimals=6).tolist(), "fronts": fronts}
