"""`gpufair evaluate`."""

from typing import Annotated

from gpufair.cli.console import print_table, say, with_error
from gpufair.cli.options import Graph, Hardware, Json, Lists, Loading, Scoring, Seed, text
from gpufair.files import to_json


def evaluate(
    graph: Graph,
    *,
    seeds: Annotated[str, text("One seed set a line.", "FILE")],
    seed: Seed = 0,
    json: Json = False,
    scoring: Scoring,
    hardware: Hardware,
    loading: Loading,
    lists: Lists,
) -> None:
    """Score seed sets: their spread, their fairness and each group's reach."""
    from gpufair.network.lists import read_seed_sets
    from gpufair.objectives.evaluator import Evaluator
    from gpufair.objectives.seeds import to_indicator
    from gpufair.optimisers.result import to_points

    network = loading.load(graph)
    sets = lists.read(read_seed_sets, seeds, network)
    evaluator = Evaluator(network, seed=seed, **scoring.keywords(network, lists), **vars(hardware))
    say(f"Using the {evaluator.backend} backend on {evaluator.device}.")
    scores = evaluator.evaluate(to_indicator(sets, network.num_nodes), errors=scoring.samples != "exact")
    points = to_points(network, sets, scores)
    if json:
        print(to_json({"results": [point.to_dict() for point in points]}), end="")
        return
    rows = [
        (
            number,
            with_error(point.spread, point.spread_error),
            with_error(point.fairness, point.fairness_error),
            ", ".join(f"{group}: {reach:.1f}" for group, reach in point.reach.items()),
            ", ".join(map(str, point.seeds)),
        )
        for number, point in enumerate(points, 1)
    ]
    print_table(("set", "spread", "fairness", "reach by group", "seeds"), rows)
