"""The command `gpufair evaluate`, which scores seed sets that the user gives."""

from typing import TYPE_CHECKING

from gpufair.cli.console import print_json, print_table, say
from gpufair.cli.graph_argument import GraphArgument, GraphOrFolder, Moved
from gpufair.cli.loading import LoadingFlags
from gpufair.cli.options import (
    HardwareFlags,
    Json,
    ListFlags,
    Samples,
    Seed,
    SeedSets,
    number_or_text,
)
from gpufair.cli.printing import score_texts
from gpufair.cli.problem import ScoringFlags, read_flags
from gpufair.options import Keywords

if TYPE_CHECKING:
    from gpufair.diffusion.kernels.devices import Hardware
    from gpufair.problem.runs import Point

_ROUGH_SAMPLES = 10  # The default, as in the paper.
_NOT_EXACT = "--samples exact does not hold here; use --samples 10000"


def evaluate(
    graph: GraphOrFolder,
    *,
    seeds: SeedSets = None,
    seed: Seed = 0,
    json: Json = False,
    flags: ScoringFlags,
    samples: Samples = None,
    loading: LoadingFlags,
    moved: Moved = None,
    lists: ListFlags,
    machine: HardwareFlags,
) -> None:
    """Score seed sets: their spread, their fairness and each group's reach.

    Example: gpufair evaluate lesmis --seeds sets.txt --samples exact
    """
    source = GraphArgument.of(graph, moved, loading)
    sets = source.sets(seeds, lists)
    given = source.keywords(read_flags(flags, source.network, lists) | {"seed": seed})
    points = _scored(source, sets, given, number_or_text(samples, int), machine.hardware)
    if json:
        print_json({"results": [point.to_dict() for point in points]})
        return
    rows = [
        (
            number,
            *score_texts(point),
            ", ".join(f"{group}: {reach:.1f}" for group, reach in point.reach.items()),
            ", ".join(map(str, point.seeds)),
        )
        for number, point in enumerate(points, 1)
    ]
    print_table(("set", "spread", "fairness", "reach by group", "seeds"), rows)


def _scored(
    source: GraphArgument,
    sets: list[list[int]],
    given: Keywords,
    samples: int | str | None,
    hardware: "Hardware",
) -> list["Point"]:
    """Score the sets as the first call of an `Evaluator` would.

    The sets of a stored result are scored in its own problem, and by default to its own tolerance.
    """
    import numpy as np

    from gpufair.api.planner import PLANNER
    from gpufair.diffusion.kernels.draws import root_key
    from gpufair.evaluation.calls import call_key
    from gpufair.evaluation.given_sets import GivenSets
    from gpufair.evaluation.scorer import Scorer
    from gpufair.planning.sampling.sampler import Sampler
    from gpufair.planning.survey_range import with_ranges
    from gpufair.planning.weights import planning_sampler
    from gpufair.problem.problem import Problem
    from gpufair.problem.sampling import Sampling

    seed = Sampling(given["seed"]).seed
    if source.stored:
        problem = Problem.of(source.network, given)
        if samples is None:
            sampler = planning_sampler(problem, given["tolerance"], hardware)
        else:
            sampler = Sampler.on(Scorer.of(PLANNER.weigh(problem, hardware), samples, hardware))
        return with_ranges(sampler, sampler.points(sets, root_key(seed, "explain")))
    scorer = Scorer.of(
        Problem.of_any_sets(source.network, given), _ROUGH_SAMPLES if samples is None else samples, hardware
    )
    say(f"Using the {scorer.backend.name} backend on {scorer.device}.")
    if samples is None:
        better = "Use --samples exact" if scorer.problem.has_closed_form else _NOT_EXACT
        say(
            f"These figures are rough, from {_ROUGH_SAMPLES} samples, and close sets may swap places. {better}."
        )
    given_sets = GivenSets(scorer, PLANNER.weigh)
    points: dict[int, Point] = {}
    for size, places in given_sets.batches(np.array([len(one) for one in sets])).items():
        sampler = Sampler.on(given_sets.scorer_for(size))
        found = sampler.points([sets[place] for place in places], call_key(seed, 0))
        points.update(zip(places, with_ranges(sampler, found), strict=True))
    return [points[place] for place in sorted(points)]
