"""`gpufair plan`."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gpufair.cli.answer import Output, own_sets
from gpufair.cli.console import progress, say
from gpufair.cli.loading import Loading
from gpufair.cli.options import K, Lists, Machine, Plugins, Seed, Tolerance, Typed, option, run_plugins
from gpufair.cli.problem import ProblemFlags, read_flags
from gpufair.cli.subject import GraphOrFolder, Moved, Subject
from gpufair.cli.telling import print_front, print_summary, print_team
from gpufair.errors import InputError
from gpufair.options import OUTPUT, SEARCH

if TYPE_CHECKING:
    from gpufair.explaining.briefing import Briefing
    from gpufair.problem.runs import Point
    from gpufair.results.result import Result

_INTERRUPTED = 130
_NAMES_SHOWN = 30


def plan(
    graph: GraphOrFolder,
    *,
    k: K = None,
    flags: ProblemFlags,
    tolerance: Tolerance = 0.01,
    keep: Annotated[
        bool, option(SEARCH, "With a folder: all its team stay, unless excluded.", "--keep")
    ] = False,
    seed: Seed = 0,
    plugins: Plugins = None,
    output: Output,
    curve: Annotated[
        bool, option(OUTPUT, "Also say what fewer seeds, or smaller budgets, would buy.", "--curve")
    ] = False,
    loading: Loading,
    moved: Moved = None,
    lists: Lists,
    machine: Machine,
    typed: Typed,
) -> None:
    """Find seeds that spread a message far and fairly, with nothing to tune.

    Example: gpufair plan ties.csv --groups people.csv --group-column caste -k 30 -p 0.05..0.2 --out team
    """
    import numpy as np

    from gpufair.network.labels import label_text
    from gpufair.planning.planner import make_planner
    from gpufair.planning.replanning import Previous
    from gpufair.problem.problem import Problem
    from gpufair.problem.sampling import Sampling
    from gpufair.results.result import Result

    output.check()
    subject = Subject.of(graph, moved, loading, typed)
    network, kept = subject.network, subject.kept
    run_plugins(plugins)
    given = subject.keywords(
        read_flags(flags, network, lists) | {"k": k, "tolerance": tolerance, "seed": seed}
    )
    if kept and output.min_fairness is None and given["fairness"] == kept.settings["fairness"]:
        output = replace(output, min_fairness=kept.min_fairness)
    looks, previous = output.settled(network, kept), None
    if keep and not kept:
        raise InputError("--keep has no effect unless GRAPH is a result's folder.")
    if kept:
        old = [seed for seed in kept.chosen.seeds if label_text(seed) in network.lookup.by_text]
        is_new_wave = len(given.get("reached") or ()) != len(kept.settings.get("reached") or ())
        is_same_aim = (given["fairness"], output.min_fairness) == (
            kept.settings["fairness"],
            kept.min_fairness,
        )
        if keep:
            excluded = set(map(label_text, given.get("exclude") or ()))
            given["include"] = [
                *(given.get("include") or ()),
                *(s for s in old if label_text(s) not in excluded),
            ]
        elif is_same_aim and not is_new_wave:
            previous = Previous(np.array(network.lookup.nodes(old), np.int64), output.min_fairness)
    problem, settings = Problem.of(network, given), {"tolerance": given["tolerance"]}
    own = own_sets(output.compare, network, lists)
    with progress("Planning") as advance:
        planner = make_planner(problem, settings, Sampling(given["seed"]).seed, machine.hardware())
        solution = replace(planner, curve=curve, salvage=True, previous=previous).solve(progress=advance)
    result = replace(Result.of(solution, planner.sampler), min_fairness=output.min_fairness, **looks)
    places = result.settings["ran_on"]
    say(
        f"Planned in {result.seconds:.1f} s, with samples on {places['rows']} and the search on {places['search']}."
    )
    changes = _changes(kept.chosen, result.chosen) if kept else {}
    output.deliver(
        result, own, lambda briefing: _show(result, briefing, changes), changes and {"changes": changes}
    )
    if result.interrupted:
        raise typer.Exit(_INTERRUPTED)


def _changes(before: "Point", after: "Point") -> dict[str, Any]:
    old, new = (point.to_dict()["seeds"] for point in (before, after))
    return {
        "new": [seed for seed in new if seed not in old],
        "gone": [seed for seed in old if seed not in new],
    }


def _shown(result: "Result", label: int | str) -> str:
    """One who is gone may have left the network too."""
    from gpufair.network.names import Names

    is_known = str(label) in result.network.lookup.by_text
    return Names.of(result.network, result.name_column)(label) if is_known else str(label)


def _show(result: "Result", briefing: "Briefing | None", changes: dict[str, Any]) -> None:
    from gpufair.network.labels import named

    fair_enough = result.best.choices(result.min_fairness).get("min_fairness") is not None
    title = f"With fairness {result.min_fairness:g}" if fair_enough else "Recommended"
    news = ""
    if changes:
        new, gone = (
            named([_shown(result, seed) for seed in changes[name]], _NAMES_SHOWN) or "nobody"
            for name in ("new", "gone")
        )
        news = f"New in the team: {new}. No longer in it: {gone}."
    title += " so far (interrupted)" * result.interrupted
    if briefing is None:
        print_team(title, result.chosen)
    else:
        print_summary(title, briefing, result.settings, news)
    print()
    print_front(result)
