"""The JSON records of a front and of an explanation. docs/formats.md describes them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gpufair.explaining.account import Explanation
from gpufair.network.network import Network
from gpufair.network.origin import Origin
from gpufair.problem.runs import Point, Run
from gpufair.results.data import ResultData
from gpufair.results.inputs import input_hashes
from gpufair.versions import versions

FORMAT_VERSION = 1
RECORD = "result.json"
RESULT = "gpufair-result"
OPTIONAL_FIELDS = ("title", "name_column", "outdated")
SEARCH_FIELDS = ("search_points", "history", "search_reach")


def _heading(kind: str, network: Network, settings: Mapping[str, Any]) -> dict[str, Any]:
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
    }


def make_record(
    result: ResultData, folder: Path | None = None, comparisons: Mapping[str, Point] | None = None
) -> dict[str, Any]:
    """Only the record in a `folder` has the files' hashes and the course of each run's search."""
    whole = folder is not None
    record: dict[str, Any] = _heading(RESULT, result.network, result.settings) | {
        "settings": {**result.settings, "min_fairness": result.min_fairness},
        "seconds": result.seconds,
        "runs": [_run(run, result.min_fairness, whole) for run in result.runs],
    }
    record |= {name: value for name in OPTIONAL_FIELDS if (value := getattr(result, name)) is not None}
    if result.best.planned:
        record |= {"notes": list(result.notes), "interrupted": result.interrupted}
    if result.curve:
        record["curve"] = [step.to_dict() for step in result.curve]
    if comparisons is not None:
        record["comparisons"] = _as_documents(comparisons)
    if folder is not None:
        record["network"]["files"] = result.network.origin.described(folder) if result.network.origin else {}
    return record


def _as_documents(points: Mapping[str, Point]) -> dict[str, Any]:
    return {name: point.to_dict() for name, point in points.items()}


def _run(run: Run, min_fairness: float | None, whole: bool) -> dict[str, Any]:
    always = ("hypervolume", "search_hypervolume", "evaluations", "spread_bound", "certified_share")
    if_set = (
        "fairness_bound",
        "confidence",
        "spread_floor",
        "front_bound",
        "certified_hypervolume",
        "preferred",
    )
    return {
        "run": run.number,
        **{name: getattr(run, name) for name in always},
        **{name: value for name in if_set if (value := getattr(run, name)) is not None},
        "choices": run.choices(min_fairness),
        "front": [point.to_dict() for point in run.front],
        **({name: getattr(run, name) for name in SEARCH_FIELDS} if whole else {}),
    }


def explanation_record(explanation: Explanation, comparisons: Mapping[str, Point]) -> dict[str, Any]:
    return _heading("gpufair-explanation", explanation.network, explanation.settings) | {
        "settings": dict(explanation.settings),
        **explanation.to_dict(),
        "comparisons": _as_documents(comparisons),
    }
