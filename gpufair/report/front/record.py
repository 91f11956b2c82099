"""The JSON record of an optimisation. docs/formats.md describes it."""

from collections.abc import Mapping
from typing import Any

from gpufair.optimisers.result import Result
from gpufair.versions import versions

FORMAT_VERSION = 1


def make_record(
    result: Result, source: str, loading: Mapping[str, Any], min_fairness: float | None
) -> dict[str, Any]:
    network = result.network
    return {
        "format": "gpufair-result",
        "format_version": FORMAT_VERSION,
        "versions": versions(),
        "network": {
            "source": source,
            "options": dict(loading),
            **network.summary(),
            "sha256": network.fingerprint,
        },
        "settings": {**result.settings, "min_fairness": min_fairness},
        "seconds": result.seconds,
        "runs": [
            {
                "run": run.number,
                "hypervolume": run.hypervolume,
                "search_hypervolume": run.search_hypervolume,
                "evaluations": run.evaluations,
                "spread_bound": run.spread_bound,
                "certified_share": run.certified_share,
                "choices": run.choices(min_fairness),
                "front": [point.to_dict() for point in run.front],
            }
            for run in result.runs
        ],
    }
