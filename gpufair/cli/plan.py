"""The command `gpufair plan`, which recommends a seed set, found by the planner."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer

from gpufair.cli.console import progress, say
from gpufair.cli.graph_argument import GraphArgument, GraphOrFolder, Moved
from gpufair.cli.loading import LoadingFlags
from gpufair.cli.options import (
    TYPED,
    HardwareFlags,
    K,
    ListFlags,
    Seed,
    Tolerance,
    option,
)
from gpufair.cli.output import OutputFlags, own_sets
from gpufair.cli.printing import print_front, print_seeds, print_summary
from gpufair.cli.problem import ProblemFlags, read_flags
from gpufair.errors import InputError
from gpufair.options import OUTPUT, SEARCH

if TYPE_CHECKING:
    from gpufair.campaigns.explaining.briefing import Briefing
    from gpufair.problem.runs import Point
    from gpufair.results.result import Result

_INTERRUPTED = 130  # The shell's status for a command that Ctrl-C has ended.
_SET_BY_TARGET = {"k", "budget", "fairness"}
_NAMES_SHOWN = 30  # Of the seeds that are new or gone, so many are named.


def plan(
    graph: GraphOrFolder,
    *,
    k: K = None,
    target: Annotated[
        float | None, option(SEARCH, "In place of -k: the share of every group to reach, such as 0.5.", "X")
    ] = None,
    flags: ProblemFlags,
    tolerance: Tolerance = 0.01,
    keep: Annotated[
        bool, option(SEARCH, "With a folder: all its team stay, unless excluded.", flags=["--keep"])
    ] = False,
    seed: Seed = 0,
    output: OutputFlags,
    curve: Annotated[
        bool, option(OUTPUT, "Also say what fewer seeds, or smaller budgets, would buy.", flags=["--curve"])
    ] = False,
    loading: LoadingFlags,
    moved: Moved = None,
    lists: ListFlags,
    machine: HardwareFlags,
) -> None:
    """Find seeds that spread a message far and fairly, with nothing to tune.

    Example: gpufair plan ties.csv --groups people.csv --group-column caste -k 30 -p 0.05..0.2 --out team
    """
    import numpy as np

    from gpufair.api.plan import run_plan
    from gpufair.network.labels import label_text, named
    from gpufair.planning.replanning import Previous
    from gpufair.planning.target import options_for
    from gpufair.problem.problem import Problem

    source = GraphArgument.of(graph, moved, loading)
    network = source.network
    stored = source.stored
    given = read_flags(flags, network, lists) | {"k": k, "tolerance": tolerance, "seed": seed}
    typed = TYPED.get()
    if stored and target is None and not typed & {*_SET_BY_TARGET, "min_fairness"}:
        target = stored.settings.get("target")
    if target is not None:
        if output.min_fairness is not None:
            raise InputError("Give --target or --min-fairness, not both: the target is the least fairness.")
        # These take the place of a folder's own, as if they had been typed.
        given["fairness"] = given["fairness"] if "fairness" in typed else "maximin"
        TYPED.set(typed | _SET_BY_TARGET)
    given = source.keywords(given)
    given |= options_for(
        target, given["k"], given["budget"], given["cost_column"], given["fairness"], "maximin"
    )
    is_same_metric = stored and given["fairness"] == stored.settings["fairness"]
    if stored and is_same_metric and output.min_fairness is None and target is None:
        output = replace(output, min_fairness=stored.min_fairness)
    page = output.settled(network, stored)
    previous = None
    excluded = set(map(label_text, given["exclude"] or ()))
    if stored:
        old = [seed for seed in stored.chosen.seeds if label_text(seed) in network.lookup.by_text]
        is_new_wave = len(given["reached"] or ()) != len(stored.settings.get("reached") or ())
        if keep:
            staying = [seed for seed in old if label_text(seed) not in excluded]
            given["include"] = [*(given["include"] or ()), *staying]
        elif is_same_metric and output.min_fairness == stored.min_fairness and not is_new_wave:
            # The same question is asked again, so the new set should stay close to the old one.
            previous = Previous(np.array(network.lookup.nodes(old), np.int64), output.min_fairness or target)
    elif keep:
        raise InputError("--keep has no effect unless GRAPH is a result's folder.")
    if given["include"] and (keep or "include" not in typed):
        say(
            f"{named(list(dict.fromkeys(given['include'])))} must be in this team (from --keep or --include), and in "
            'later plans from its folder, unless excluded. To free them, give --include "" without --keep.'
        )
    problem = Problem.of(network, given)
    own = own_sets(output.compare, network, lists)
    with progress("Planning") as advance:
        result = run_plan(
            problem, target, given["tolerance"], given["seed"], machine.hardware, curve, advance, previous
        )
    result = replace(result, min_fairness=output.min_fairness, **page)
    places = result.settings["ran_on"]
    say(
        f"Planned in {result.seconds:.1f} s, with samples on {places['rows']} and the search on {places['search']}."
    )
    changes = _changes(stored.chosen, result.chosen, excluded) if stored else {}
    output.deliver(
        result, own, lambda briefing: _show(result, briefing, changes), changes and {"changes": changes}
    )
    if result.interrupted:
        raise typer.Exit(_INTERRUPTED)


def _changes(before: "Point", after: "Point", excluded: set[str]) -> dict[str, list[int | str]]:
    """The labels of the seeds that are `new` and of those that are `gone`: `declined` if excluded, else `dismissed`."""
    old = before.to_dict()["seeds"]
    new = after.to_dict()["seeds"]
    gone = [seed for seed in old if seed not in new]
    return {
        "new": [seed for seed in new if seed not in old],
        "gone": gone,
        "declined": [seed for seed in gone if str(seed) in excluded],
        "dismissed": [seed for seed in gone if str(seed) not in excluded],
    }


def _show(result: "Result", briefing: "Briefing | None", changes: dict[str, list[int | str]]) -> None:
    from gpufair.network.labels import named
    from gpufair.network.names import Names

    def name_of(label: int | str) -> str:
        """A seed as it is shown. One that is gone from the set may have left the network too, and has no name."""
        is_known = str(label) in result.network.lookup.by_text
        return Names.of(result.network, result.name_column)(label) if is_known else str(label)

    title = "Recommended"
    if result.min_fairness is not None:
        is_met = result.best.fairest.fairness >= result.min_fairness
        title = f"With fairness {result.min_fairness:g}" if is_met else "Recommended instead"
    elif "target" in result.settings and not result.interrupted:
        least = "cheapest" if "budget" in result.settings else "smallest"
        title = f"The {least} team found that meets the target of {result.settings['target']:g}"
    news = ""
    if changes:
        new, _, declined, dismissed = (
            named(list(map(name_of, seeds)), _NAMES_SHOWN) or "nobody" for seeds in changes.values()
        )
        news = f"New in the team: {new}. Declined or excluded: {declined}. Dismissed: {dismissed}."
    title += " so far (interrupted)" * result.interrupted
    if briefing:
        print_summary(title, briefing, result.settings, news)
    else:
        print_seeds(title, result.chosen)
    print()
    print_front(result)
