"""The JSON records of a front and of an explanation. docs/formats.md describes them."""

from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import Any

from gpufair.explaining.account import Explanation
from gpufair.network.labels import label_text
from gpufair.network.network import Network
from gpufair.network.origin import Origin
from gpufair.problem.runs import AtP, Point, Run, Step
from gpufair.results.inputs import input_hashes
from gpufair.results.result import Result
from gpufair.values import pick, settle
from gpufair.versions import versions

FORMAT_VERSION = 1
RESULT = "gpufair-result"
_IF_SET = ("title", "name_column", "outdated")
_SEARCH = ("search_points", "history", "search_reach")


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


def make_record(result: Result, folder: Path | None = None) -> dict[str, Any]:
    """Only the record in a `folder` has the comparisons, the files' hashes, and the course of each run's search."""
    whole = folder is not None
    record: dict[str, Any] = _heading(RESULT, result.network, result.settings) | {
        "settings": {**result.settings, "min_fairness": result.min_fairness},
        "seconds": result.seconds,
        "runs": [_run(run, result.min_fairness, whole) for run in result.runs],
    }
    record |= {name: value for name in _IF_SET if (value := getattr(result, name)) is not None}
    if result.best.planned:
        record |= {"notes": list(result.notes), "interrupted": result.interrupted}
    if result.curve:
        record["curve"] = [step.to_dict() for step in result.curve]
    if folder is not None:
        record["comparisons"] = as_documents(result.comparisons)
        record["network"]["files"] = result.network.origin.described(folder) if result.network.origin else {}
    return record


def as_documents(points: Mapping[str, Point]) -> dict[str, Any]:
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
        **({name: getattr(run, name) for name in _SEARCH} if whole else {}),
    }


def from_record(record: Mapping[str, Any], network: Network) -> Result:
    """What `make_record` was given, or as much of it as an earlier release kept."""
    settings, nodes = dict(record["settings"]), network.lookup.by_text
    min_fairness = settings.pop("min_fairness", None)

    def label(given: int | str) -> Hashable:
        return network.labels[nodes[text]] if (text := label_text(given)) in nodes else given

    def point(given: Mapping[str, Any]) -> Point:
        by_p = tuple(AtP(**one) for one in given["by_p"]) if "by_p" in given else None
        ends = tuple(given["spread_range"]) if "spread_range" in given else None
        return pick(
            Point, {**given, "spread_range": ends, "seeds": tuple(map(label, given["seeds"])), "by_p": by_p}
        )

    def run(given: Mapping[str, Any]) -> Run:
        lists = {name: given.get(name) for name in (*_SEARCH, "front_bound")}
        facts: dict[str, Any] = {
            name: rows if rows is None else tuple(map(tuple, rows)) for name, rows in lists.items()
        }
        facts |= {name: facts[name] or () for name in ("search_points", "history")}
        facts |= {"number": given["run"], "front": tuple(map(point, given["front"]))}
        if "confidence" in given and not given.keys() & {"spread_floor", "history"}:
            facts["spread_floor"] = given["certified_share"] * given["spread_bound"]
        return pick(Run, {**given, **facts, "planned": settings["algorithm"] == "plan"})

    curve = [
        Step(s["k"], s["budget"], point(s["widest"]), point(s["fairest"])) for s in record.get("curve", ())
    ]
    result = Result(
        runs=tuple(map(run, record["runs"])),
        settings=settings,
        seconds=record["seconds"],
        network=network,
        notes=tuple(record.get("notes", ())),
        interrupted=record.get("interrupted", False),
        curve=tuple(curve),
        min_fairness=min_fairness,
        **{name: record.get(name) for name in _IF_SET},
    )
    if "comparisons" in record:
        settle(result, comparisons={name: point(given) for name, given in record["comparisons"].items()})
    return result


def explanation_record(explanation: Explanation, comparisons: Mapping[str, Point]) -> dict[str, Any]:
    return _heading("gpufair-explanation", explanation.network, explanation.settings) | {
        "settings": dict(explanation.settings),
        **explanation.to_dict(),
        "comparisons": as_documents(comparisons),
    }
