"""What the planner works out about a finished result: its baselines, its summary and its explanation."""

import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path

from gpufair.campaigns.explaining.account import Explanation
from gpufair.campaigns.explaining.briefing import Briefing
from gpufair.campaigns.explaining.explain import explain_sets, node_sets, warn_of_breaches
from gpufair.campaigns.explaining.explainer import Explainer
from gpufair.errors import dispensable
from gpufair.evaluation.scorer import Scorer
from gpufair.network.labels import named
from gpufair.network.names import Names
from gpufair.planning.comparisons import compare_with_baselines
from gpufair.planning.sampling.sampler import Sampler
from gpufair.problem.runs import Point
from gpufair.problem.sampling import Sampling
from gpufair.results.data import ResultData
from gpufair.results.record import make_record
from gpufair.results.stored_problem import sampler_of
from gpufair.results.summary import summary
from gpufair.values import pick

_SUMMARY_WIDTH = 100  # Characters.


def compared(result: ResultData, own: Mapping[str, list[int]]) -> dict[str, Point]:
    """Score the baselines and the user's `own` seed sets. If that fails, it warns and returns none."""
    with dispensable("The comparisons"):
        sampler = Sampler.on(result.judge) if isinstance(result.judge, Scorer) else sampler_of(result, {})
        return compare_with_baselines(sampler, result.settings["seed"], own)
    return {}


def save(
    folder: Path,
    result: ResultData,
    comparisons: Mapping[str, Point],
    briefing: Briefing | None = None,
    more: Mapping[str, object] = {},
) -> None:
    """Work out the summary, and write the result's folder. `more` goes into the record."""
    from gpufair.results.folder import check_unused, write_result

    check_unused(folder)
    record = make_record(result, folder, comparisons) | dict(more)
    with dispensable("The summary"):
        briefing = briefing or briefing_of(result, comparisons)
        record |= briefing.to_dict()
    write_result(folder, record, result, comparisons, briefing)


def briefing_of(result: ResultData, comparisons: Mapping[str, Point]) -> Briefing:
    """The facts about a result's chosen seed set, from which its summary and its page are written."""
    return Briefing(
        sampler_of(result, {}),
        result.chosen,
        result.settings["seed"],
        comparisons,
        result.best,
        Names.of(result.network, result.name_column),
        result.min_fairness,
    )


def summary_text(result: ResultData, comparisons: Mapping[str, Point]) -> str:
    """The text of `Result.summary`."""
    briefing = briefing_of(result, comparisons)
    seeds = result.chosen.seeds
    team = f"The team: {named(list(map(briefing.names, seeds)), len(seeds))}."
    paragraphs = summary(briefing, result.settings, with_ranges=True)
    caution = paragraphs.pop(0).text if briefing.doubt else ""
    texts = filter(None, [result.outdated, caution, team, *(paragraph.text for paragraph in paragraphs)])
    return "\n".join(textwrap.fill(text, _SUMMARY_WIDTH, break_on_hyphens=False) for text in texts)


def explain_point(
    result: ResultData, point: Point | Sequence[object], changes: Mapping[str, object]
) -> Explanation:
    """Explain a point or a list of seeds under the result's own settings, but for the `changes`."""
    sets = node_sets(result.network, point)
    sampler = sampler_of(result, changes)
    warn_of_breaches(sampler.problem, sets)
    seed = pick(Sampling, {"seed": result.settings["seed"], **changes}).seed
    # A point of this result keeps its scores, so that the explanation does not differ from it by sampling noise.
    is_as_made = not changes and not result.outdated
    own = [point] if isinstance(point, Point) and point in result.best.front and is_as_made else None
    return explain_sets(Explainer(sampler, seed), sets, len(sets), own)
