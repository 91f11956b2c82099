"""`gpufair plan`."""

import math
import textwrap
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated

import typer

from gpufair.cli.answer import Output, own_sets
from gpufair.cli.console import amount, print_table, printable, progress, say, with_error
from gpufair.cli.options import (
    OUTPUT,
    SEARCH,
    Choosing,
    Crowd,
    Graph,
    Lists,
    Loading,
    Machine,
    Scoring,
    Seed,
    Tolerance,
    option,
)
from gpufair.errors import counted

if TYPE_CHECKING:
    from gpufair.problem.judge import Judge
    from gpufair.problem.result import Point, Result, Run

_GROUPS_SHOWN, _SEEDS_SHOWN, _WIDTH = 8, 60, 100
_INTERRUPTED = 130


@dataclass(frozen=True)
class Team:
    """The fields of `Constraints` that only a plan has."""

    budget: Annotated[float | None, option(SEARCH, "The most that a set may cost.", "B")] = None
    cost_column: Annotated[str | None, option(SEARCH, "What each node costs.", "NAME")] = None
    at_least: Annotated[
        list[str] | None, option(SEARCH, "A quota on the seeds. Repeat it for more.", "GROUP:N")
    ] = None
    at_most: Annotated[list[str] | None, option(SEARCH, "Likewise.", "GROUP:N")] = None


def plan(
    graph: Graph,
    *,
    k: Annotated[
        int | None, option(SEARCH, "Seeds in each set; with a budget, the most.", "K", "-k", "--k")
    ] = None,
    choosing: Choosing,
    team: Team,
    tolerance: Tolerance = 0.01,
    seed: Seed = 0,
    scoring: Scoring,
    crowd: Crowd,
    output: Output,
    curve: Annotated[
        bool, option(OUTPUT, "Also say what fewer seeds, or smaller budgets, would buy.", "--curve")
    ] = False,
    loading: Loading,
    lists: Lists,
    machine: Machine,
) -> None:
    """Find seeds that spread a message far and fairly, with nothing to tune.

    Example: gpufair plan edges.csv --groups groups.csv -k 30 --out campaign
    """
    from gpufair.planning.planner import make_planner
    from gpufair.problem.problem import Problem
    from gpufair.problem.sampling import Sampling

    output.check()
    network = loading.load(graph)
    given = {
        "k": k,
        **choosing.keywords(network, lists),
        **scoring.keywords(network, lists),
        **vars(team),
        **vars(crowd),
    }
    planner = make_planner(
        Problem.of(network, given), {"tolerance": tolerance}, Sampling(seed).seed, machine.hardware()
    )
    own = own_sets(output.compare, network, lists)
    with progress("Planning") as advance:
        result = replace(planner, curve=curve, salvage=True).solve(progress=advance)
    say(f"Planned in {result.seconds:.1f} s.")
    output.deliver(result, planner.judge, (graph, loading), own, vars(machine) | {"seed": seed}, _show)
    if result.interrupted:
        raise typer.Exit(_INTERRUPTED)


def _show(result: "Result", judge: "Judge", min_fairness: float | None) -> None:
    run, objective = result.best, judge.scorer.objective
    point, whole = run.front[run.chosen(min_fairness)], float(objective.whole)
    title = (
        "Recommended"
        if run.choices(min_fairness).get("min_fairness") is None
        else f"With fairness {min_fairness:g}"
    )
    seeds = ", ".join(map(printable, point.seeds[:_SEEDS_SHOWN]))
    seeds += f", and {len(point.seeds) - _SEEDS_SHOWN:,} more (see --out)" * (len(point.seeds) > _SEEDS_SHOWN)
    print(f"{title}{' so far (interrupted)' * result.interrupted}, {counted(len(point.seeds), 'seed')}:")
    print(
        textwrap.fill(
            seeds,
            _WIDTH,
            initial_indent="  ",
            subsequent_indent="  ",
            break_long_words=False,
            break_on_hyphens=False,
        ),
        end="\n\n",
    )

    sizes = {group: size for group, size in zip(point.reach, objective.sizes.tolist(), strict=False) if size}
    groups = sorted(sizes, key=lambda group: point.reach[group] / sizes[group])
    shown = groups if len(groups) <= _GROUPS_SHOWN + 1 else [*groups[: _GROUPS_SHOWN - 2], *groups[-2:]]
    names = dict(zip(result.network.group_labels, result.network.partition.titles(), strict=True))
    rows = [
        (names[g], amount(sizes[g]), amount(point.reach[g]), f"{point.reach[g] / sizes[g]:.1%}")
        for g in shown
    ]
    if len(shown) < len(groups):
        rows.insert(-2, (f"({len(groups) - len(shown)} between)", "", "", ""))
    print_table(("group", "size", "reached", "share"), rows)
    print()
    named = [(title.lower(), point), ("widest", run.widest), ("fairest", run.fairest)]
    _print_points("set", named, whole, f"fairness ({result.settings['fairness']})")
    if result.curve:
        by = "k" if result.curve[0].budget is None else "budget"
        print()
        print_table(
            (by, "most reached", "best fairness"),
            [
                (f"{getattr(s, by):g}", amount(s.widest.spread * whole), f"{s.fairest.fairness:.4f}")
                for s in result.curve
            ],
        )
    print(
        "",
        *(
            textwrap.fill(line, _WIDTH)
            for line in (*guarantees(run), *levelling(run, result.settings["fairness"]))
        ),
        sep="\n",
    )


def _print_points(title: str, named: list[tuple[str, "Point"]], whole: float, fairness: str) -> None:
    rows = [
        (
            name,
            amount(point.spread * whole),
            with_error(point.spread, point.spread_error),
            with_error(point.fairness, point.fairness_error),
            "" if point.cost is None else f"{point.cost:g}",
            "levels down" * bool(point.levels_down),
        )
        for name, point in named
    ]
    print_table((title, "reached", "spread", fairness, "cost" * (named[0][1].cost is not None), ""), rows)


def guarantees(run: "Run") -> list[str]:
    sure, lines = "" if run.confidence is None else f", with {run.confidence:.0%} confidence", []
    if run.certified_share is not None:
        share = math.floor(1000 * run.certified_share) / 10
        lines.append(f"The best spread on this front is at least {share:g}% of the optimum{sure}.")
    if run.fairness_bound is not None:
        lines.append(
            f"No allowed set reaches more than {math.ceil(1e4 * run.fairness_bound) / 100:g}% "
            "of its worst-served group."
        )
    return lines


def levelling(run: "Run", notion: str) -> list[str]:
    count = sum(bool(point.levels_down) for point in run.front)
    if 2 * count <= len(run.front) or notion != "equity":
        return []
    return [
        f"{count} of the {len(run.front)} points level down: they look fair by reaching fewer of every group than "
        "another point does. --fairness maximin or --fairness welfare never rewards that."
    ]
