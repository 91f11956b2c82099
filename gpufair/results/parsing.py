"""Turns a parsed `result.json` back into a `Result`. It is the inverse of `record.make_record`."""

from collections.abc import Hashable, Mapping
from typing import Any

from gpufair.network.labels import label_text
from gpufair.network.network import Network
from gpufair.problem.runs import AtP, Point, Run, Step
from gpufair.results.record import OPTIONAL_FIELDS, SEARCH_FIELDS
from gpufair.results.result import Result
from gpufair.values import pick, settle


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
        lists = {name: given.get(name) for name in (*SEARCH_FIELDS, "front_bound")}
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
        **{name: record.get(name) for name in OPTIONAL_FIELDS},
    )
    if "comparisons" in record:
        settle(result, comparisons={name: point(given) for name, given in record["comparisons"].items()})
    return result
