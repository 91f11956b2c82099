"""Builds the JSON records of a result and of an explanation. docs/formats.md describes them."""

from collections.abc import Mapping
from pathlib import Path

from gpufair.campaigns.explaining.account import Explanation
from gpufair.files import without_none
from gpufair.network.network import Network
from gpufair.network.origin import Origin
from gpufair.problem.runs import Point, Run
from gpufair.results.data import ResultData
from gpufair.results.inputs import input_hashes
from gpufair.results.writing.text import JsonObject
from gpufair.versions import versions

FORMAT_VERSION = 1
RECORD = "result.json"
RESULT_FORMAT = "gpufair-result"
# The fields of a result that are recorded only if they are set.
_OPTIONAL_FIELDS = ("title", "name_column", "outdated")
# The fields of a run that only a folder's record has.
SEARCH_FIELDS = ("search_points", "history", "search_reach")
_RUN_FIELDS = ("hypervolume", "search_hypervolume", "evaluations", "spread_bound", "certified_share")
_OPTIONAL_RUN_FIELDS = (
    "fairness_bound",
    "confidence",
    "spread_floor",
    "front_bound",
    "certified_hypervolume",
    "preferred",
)


def _heading(kind: str, network: Network, settings: Mapping[str, object]) -> JsonObject:
    """What both kinds of record begin with: the format, the versions, and what identifies the inputs."""
    origin = network.origin or Origin()
    return {
        "format": kind,
        "format_version": FORMAT_VERSION,
        "versions": versions(),
        "network": {
            "source": origin.source,
            "options": dict(origin.options),
            **network.summary(),
            "sha256": network.fingerprint,
        },
        "inputs": input_hashes(network, settings),
        "settings": dict(settings),
    }


def make_record(
    result: ResultData, folder: Path | None, comparisons: Mapping[str, Point] | None
) -> JsonObject:
    """The record of a result. One that is meant for a `folder` also has the files' hashes and each run's history."""
    settings = {**result.settings, "min_fairness": result.min_fairness}
    run_fields = SEARCH_FIELDS if folder else ()
    record: JsonObject = _heading(RESULT_FORMAT, result.network, settings) | {
        "seconds": result.seconds,
        "runs": [_run_record(run, result.min_fairness) | _attributes(run, run_fields) for run in result.runs],
        **without_none(_attributes(result, _OPTIONAL_FIELDS)),
    }
    if result.best.planned:
        record |= {"notes": list(result.notes), "interrupted": result.interrupted}
    if result.curve:
        record["curve"] = [step.to_dict() for step in result.curve]
    if comparisons is not None:
        record["comparisons"] = _point_records(comparisons)
    if folder:
        record["network"]["files"] = (result.network.origin or Origin()).described(folder)
    return record


def explanation_record(explanation: Explanation, comparisons: Mapping[str, Point]) -> JsonObject:
    """The record of an explanation, with the baselines that it is compared with."""
    heading = _heading("gpufair-explanation", explanation.network, explanation.settings)
    return heading | explanation.to_dict() | {"comparisons": _point_records(comparisons)}


def _run_record(run: Run, min_fairness: float | None) -> JsonObject:
    return {
        "run": run.number,
        **_attributes(run, _RUN_FIELDS),
        **without_none(_attributes(run, _OPTIONAL_RUN_FIELDS)),
        "choices": run.choices(min_fairness),
        "front": [point.to_dict() for point in run.front],
    }


def _point_records(points: Mapping[str, Point]) -> JsonObject:
    return {name: point.to_dict() for name, point in points.items()}


def _attributes(owner: object, names: tuple[str, ...]) -> JsonObject:
    return {name: getattr(owner, name) for name in names}
