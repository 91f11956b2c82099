"""Prints a recommended seed set and its front for a person: plain words first, and then the tables."""

import math
import textwrap
from collections.abc import Callable, Hashable, Mapping
from operator import itemgetter
from typing import TYPE_CHECKING, cast

from gpufair.cli.console import print_table, printable
from gpufair.errors import counted, dispensable
from gpufair.results.writing.digits import about, about_part, percent, with_error

if TYPE_CHECKING:
    from gpufair.campaigns.explaining.briefing import Briefing
    from gpufair.planning.sampling.sampler import Sampler
    from gpufair.problem.runs import Point, Run
    from gpufair.results.result import Result

_NO_PROOF = (
    "There is no proof of how near this front is to the best: this model allows none. It is the best found."
)
# A summary should fit a terminal's screen, so it has at most about so many groups, seeds and columns.
_GROUPS_SHOWN = 8
_SEEDS_SHOWN = 60
_WIDTH = 100


def print_wrapped(*paragraphs: str, indent: str = "") -> None:
    for text in paragraphs:
        lines = textwrap.fill(printable(text), _WIDTH, break_long_words=False, break_on_hyphens=False)
        print(textwrap.indent(lines, indent))


def score_texts(scored: "Point") -> tuple[str, str]:
    """A seed set's spread and its fairness, each with its standard error."""
    return with_error(scored.spread, scored.spread_error), with_error(scored.fairness, scored.fairness_error)


def print_summary(
    title: str,
    briefing: "Briefing",
    settings: Mapping[str, object],
    news: str = "",
    every_group: bool = False,
) -> None:
    """Print the seeds under `title`, any `news` of how they have changed, the summary, and each group's reach."""
    from gpufair.results.summary import summary

    paragraphs = []
    with dispensable("The summary"):
        paragraphs = summary(briefing, settings)
    if paragraphs and paragraphs[0].is_caution:
        print_wrapped(paragraphs.pop(0).text, "")
    print_seeds(title, briefing.team, briefing.names)
    if news:
        print_wrapped(news)
    print_wrapped("", *(paragraph.text for paragraph in paragraphs), "")
    _print_groups(briefing, every_group)


def print_seeds(title: str, point: "Point", names: Callable[[Hashable], str] = str) -> None:
    seeds = point.seeds
    hidden = len(seeds) - _SEEDS_SHOWN
    more = f", and {hidden:,} more (--out lists them in team.csv)" if hidden > 0 else ""
    print(f"{title}, {counted(len(seeds), 'seed')}:")
    print_wrapped(", ".join(map(names, seeds[:_SEEDS_SHOWN])) + more, indent="  ")


def _print_groups(briefing: "Briefing", every_group: bool) -> None:
    """Print each group's reach, the worst served first. Unless `every_group`, the middle of many is left out."""
    from gpufair.campaigns.explaining.briefing import group_error
    from gpufair.results.left_out_writer import usual_range

    team = briefing.team
    sampler = briefing.sampler
    titles = sampler.problem.network.partition.titles()
    ranges = {label: usual_range(group) for label, group in briefing.in_one_campaign.items()}
    groups = zip(titles, sampler.weighting.sizes, team.reach.items(), strict=False)
    served = [(reach / size, title, size, reach, label) for title, size, (label, reach) in groups if size]
    rows = [
        (title, about(size), about(reach, group_error(team, reach)), percent(part), ranges.get(label, ""))
        for part, title, size, reach, label in sorted(served, key=itemgetter(0))
    ]
    if len(rows) > _GROUPS_SHOWN + 1 and not every_group:
        rows[_GROUPS_SHOWN - 2 : -2] = [(f"({len(rows) - _GROUPS_SHOWN} between)", "", "", "", "")]
    print_table(("group", "size", "reached", "of the group", "in 8 campaigns of 10" * bool(ranges)), rows)


def print_front(result: "Result") -> None:
    """Print the chosen set beside the two ends of the front, then any smaller plans, and what has been proved.

    If a survey leaves the forecast in doubt, it prints only the smaller plans.
    """
    from gpufair.planning.survey_range import forecast_doubt

    sampler = cast("Sampler", result.judge)
    whole = sampler.weighting.whole
    run = result.best
    fairness = result.settings["fairness"]
    rows = [
        (
            name,
            about_part(point.spread, point.spread_error, whole),
            *score_texts(point),
            "" if point.cost is None else f"{point.cost:.10g}",
            "levels down" * bool(point.levels_down),
        )
        for name, point in (("this one", result.chosen), ("widest", run.widest), ("fairest", run.fairest))
    ]
    cost = "cost" * (result.chosen.cost is not None)
    title = f"of {counted(len(run.front), 'team')}"
    doubt = forecast_doubt(sampler.problem)
    if not doubt:
        print_table((title, "reached", "spread", f"fairness ({fairness})", cost, ""), rows)
    if result.curve:
        by = "k" if result.curve[0].budget is None else "budget"
        steps = [
            (
                f"{getattr(step, by):g}",
                about_part(step.widest.spread, step.widest.spread_error, whole),
                with_error(step.fairest.fairness, step.fairest.fairness_error),
            )
            for step in result.curve
        ]
        print()
        print_table((by, "widest found", "fairest found"), steps)
    if doubt:
        return
    proof = guarantees(run) if sampler.is_submodular else [_NO_PROOF]
    if result.network.is_partial and run.spread_bound is not None:
        proof.append("That proof is about the guessed networks.")
    print_wrapped("", *proof, *levelling(run, fairness))


def guarantees(run: "Run") -> list[str]:
    """A sentence for each bound that the run has. Figures are rounded to the side that keeps them true."""
    sure = "" if run.confidence is None else f", with {run.confidence:.0%} confidence"
    lines = []
    if run.certified_share is not None:
        share = math.floor(1000 * run.certified_share) / 10
        lines.append(f"The best spread on this front is at least {share:g}% of the optimum{sure}.")
    if run.certified_hypervolume is not None:
        lines.append(
            f"The front has at least {math.floor(100 * run.certified_hypervolume)}% of the best possible hypervolume."
        )
    if run.fairness_bound is not None and run.fairness_bound < 1:
        lines.append(
            f"No allowed set reaches more than {math.ceil(1e4 * run.fairness_bound) / 100:g}% "
            "of its worst-served group."
        )
    return lines


def levelling(run: "Run", metric: str) -> list[str]:
    """A caution, if under equity most of the front looks fair only by reaching fewer of every group."""
    count = sum(bool(point.levels_down) for point in run.front)
    if 2 * count <= len(run.front) or metric != "equity":
        return []
    return [
        f"{count} of the {len(run.front)} points level down: they look fair by reaching fewer of every group than "
        "another point does. --fairness maximin or --fairness welfare never rewards that."
    ]
