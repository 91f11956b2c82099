"""What the methods of a `Result` do."""

import textwrap
from collections.abc import Mapping
from typing import Any

from gpufair.errors import dispensable
from gpufair.explaining.account import Explanation
from gpufair.explaining.briefing import Briefing
from gpufair.explaining.explain import explain_sets, node_sets, warn_of_breaches
from gpufair.explaining.explainer import Explainer
from gpufair.kernels.draws import root_key
from gpufair.network.labels import named
from gpufair.results.layout import MOST_DRAWN
from gpufair.results.recalling import judge_of
from gpufair.results.result import Point, Result
from gpufair.results.summary import summary
from gpufair.scoring.yardsticks import yardsticks


def comparisons(result: Result, own: Mapping[str, list[int]] | None = None) -> dict[str, Point]:
    """Empty, with a warning, if they fail."""
    with dispensable("The comparisons"):
        return yardsticks(result.judge or judge_of(result, {}), result.settings["seed"], own)
    return {}


def explain(result: Result, seeds: Any, changes: Mapping[str, Any]) -> Explanation:
    seeds = result.chosen if seeds is None else seeds
    sets = node_sets(result.network, seeds)
    key = root_key(changes.get("seed", result.settings["seed"]), "explain")
    # A point of its own keeps its scores, so that the two never differ by chance.
    points = [seeds] if isinstance(seeds, Point) and seeds in result.best.front and not changes else None
    judge = judge_of(result, changes)
    warn_of_breaches(judge.problem, sets)
    return explain_sets(Explainer(judge, key), sets, len(sets), points)


def briefing_of(result: Result) -> Briefing:
    mapped = result.network.num_nodes <= MOST_DRAWN
    return Briefing(
        judge_of(result, {}), result.chosen, result.settings["seed"], result.comparisons, result.best, mapped
    )


def in_words(result: Result) -> str:
    paragraphs = [text for text, _ in summary(briefing_of(result), result.settings)]
    team = f"The team: {named(result.chosen.seeds, len(result.chosen.seeds))}."
    return "\n".join(textwrap.fill(text, 100, break_on_hyphens=False) for text in (team, *paragraphs))
