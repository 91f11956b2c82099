"""`gpufair evaluate`."""

from gpufair.cli.console import print_table, say, with_error
from gpufair.cli.options import (
    Graph,
    Json,
    Lists,
    Loading,
    Machine,
    Samples,
    Scoring,
    Seed,
    SeedSets,
    number_or_text,
)
from gpufair.files import to_json


def evaluate(
    graph: Graph,
    *,
    seeds: SeedSets,
    seed: Seed = 0,
    json: Json = False,
    scoring: Scoring,
    samples: Samples = None,
    loading: Loading,
    lists: Lists,
    machine: Machine,
) -> None:
    """Score seed sets: their spread, their fairness and each group's reach.

    Example: gpufair evaluate lesmis --seeds sets.txt --samples exact
    """
    from gpufair.objectives.evaluator import Evaluator
    from gpufair.objectives.seeds import to_indicator
    from gpufair.problem.result import to_points

    network = loading.load(graph)
    sets, given = lists.sets(seeds, network), scoring.keywords(network, lists)
    given |= {} if samples is None else {"samples": number_or_text(samples)}
    evaluator = Evaluator(network, seed=seed, **given, **vars(machine))
    say(f"Using the {evaluator.backend} backend on {evaluator.device}.")
    if samples is None:
        better = (
            "Use --samples exact"
            if given["hops"] in (1, 2)
            else "--samples exact holds only to two hops; use --samples 10000"
        )
        say(f"These figures are rough, from 10 samples, and close sets may swap places. {better}.")
    scores = evaluator.evaluate(to_indicator(sets, network.num_nodes), errors=samples != "exact")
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
