"""`gpufair evaluate`."""

from typing import TYPE_CHECKING, Any

from gpufair.cli.console import print_table, say
from gpufair.cli.loading import Loading
from gpufair.cli.options import Json, Lists, Machine, Samples, Scoring, Seed, SeedSets, Typed, number_or_text
from gpufair.cli.subject import GraphOrFolder, Moved, Subject
from gpufair.files import to_json
from gpufair.writing.digits import with_error

if TYPE_CHECKING:
    from gpufair.network.network import Network
    from gpufair.results.result import Point


def evaluate(
    graph: GraphOrFolder,
    *,
    seeds: SeedSets = None,
    seed: Seed = 0,
    json: Json = False,
    scoring: Scoring,
    samples: Samples = None,
    loading: Loading,
    moved: Moved = None,
    lists: Lists,
    machine: Machine,
    typed: Typed,
) -> None:
    """Score seed sets: their spread, their fairness and each group's reach.

    Example: gpufair evaluate lesmis --seeds sets.txt --samples exact
    """
    subject = Subject.of(graph, moved, loading, typed)
    network, sets = subject.network, subject.sets(seeds, lists)
    given = subject.keywords(scoring.keywords(network, lists) | {"seed": seed}) | vars(machine)
    points = (_as_planned if subject.kept else _as_asked)(network, sets, given, number_or_text(samples))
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


def _as_asked(
    network: "Network", sets: list[list[int]], given: dict[str, Any], samples: Any
) -> list["Point"]:
    from gpufair.api.evaluator import Evaluator
    from gpufair.results.result import to_points
    from gpufair.scoring.seeds import to_indicator

    evaluator = Evaluator(network, **given, **({} if samples is None else {"samples": samples}))
    say(f"Using the {evaluator.backend} backend on {evaluator.device}.")
    if samples is None:
        has_closed_form = given["hops"] in (1, 2) and network.contacts is None
        better = (
            "Use --samples exact"
            if has_closed_form
            else "--samples exact does not hold here; use --samples 10000"
        )
        say(f"These figures are rough, from 10 samples, and close sets may swap places. {better}.")
    scores = evaluator.evaluate(to_indicator(sets, network.num_nodes), errors=samples != "exact")
    return to_points(network, sets, scores)


def _as_planned(
    network: "Network", sets: list[list[int]], given: dict[str, Any], samples: Any
) -> list["Point"]:
    """With a result's attendance, audience and range of p, and as tightly as it was scored."""
    from gpufair.errors import InputError
    from gpufair.explaining.explain import make_explainer
    from gpufair.kernels.devices import Hardware
    from gpufair.kernels.draws import root_key
    from gpufair.problem.problem import Problem
    from gpufair.problem.sampling import Sampling
    from gpufair.scoring.judge import Judge
    from gpufair.values import pick

    problem = Problem.of(network, given, ranged=samples is None)
    if samples is None:
        explainer = make_explainer(problem, given)
        return explainer.judge.points_of(sets, explainer.judge.estimate(sets, explainer.key))
    if samples == "exact" and problem.attendance is not None:
        raise InputError("--samples exact does not hold where seeds may stay away. Leave it out.")
    judge = Judge(problem, problem.scorer(samples, pick(Hardware, given)))
    return judge.compared(sets, root_key(pick(Sampling, given).seed, "explain"))
