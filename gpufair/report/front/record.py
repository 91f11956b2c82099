"""The JSON records of a front and of an explanation. docs/formats.md describes them."""

from collections.abc import Mapping
from typing import Any

from gpufair.explaining.account import Explanation
from gpufair.network.network import Network
from gpufair.problem.result import Point, Result, Run
from gpufair.versions import versions

FORMAT_VERSION = 1


def _heading(kind: str, network: Network, source: str, loading: Mapping[str, Any]) -> dict[str, Any]:
    return {
        "format": kind,
        "format_version": FORMAT_VERSION,
        "versions": versions(),
        "network": {
            "source": source,
            "options": dict(loading),
            **network.summary(),
            "sha256": network.fingerprint,
        },
    }


def make_record(
    result: Result, source: str, loading: Mapping[str, Any], min_fairness: float | None
) -> dict[str, Any]:
    record = _heading("gpufair-result", result.network, source, loading) | {
        "settings": {**result.settings, "min_fairness": min_fairness},
        "seconds": result.seconds,
        "runs": [_run(run, min_fairness) for run in result.runs],
    }
    if result.best.planned:
        record |= {"notes": list(result.notes), "interrupted": result.interrupted}
    return record | ({"curve": [step.to_dict() for step in result.curve]} if result.curve else {})


def _run(run: Run, min_fairness: float | None) -> dict[str, Any]:
    names = ("hypervolume", "search_hypervolume", "evaluations", "spread_bound", "certified_share")
    newer = {
        name: value for name in ("fairness_bound", "confidence") if (value := getattr(run, name)) is not None
    }
    front = {"choices": run.choices(min_fairness), "front": [point.to_dict() for point in run.front]}
    return {"run": run.number, **{name: getattr(run, name) for name in names}, **newer, **front}


def explanation_record(
    explanation: Explanation, source: str, loading: Mapping[str, Any], comparisons: Mapping[str, Point]
) -> dict[str, Any]:
    return _heading("gpufair-explanation", explanation.network, source, loading) | {
        "settings": dict(explanation.settings),
        **explanation.to_dict(),
        "comparisons": {name: point.to_dict() for name, point in comparisons.items()},
    }
