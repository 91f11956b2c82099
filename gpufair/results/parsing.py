"""Turns a parsed `result.json` back into a `Result`. It is the inverse of `record.make_record`."""

from collections.abc import Hashable

from gpufair.network.labels import label_text
from gpufair.network.network import Network
from gpufair.problem.runs import AtP, Point, Run, Step
from gpufair.results.record import SEARCH_FIELDS
from gpufair.results.result import Result
from gpufair.results.writing.text import JsonObject
from gpufair.values import pick, settle


def from_record(record: JsonObject, network: Network) -> Result:
    """The result that a record describes. Fields that an earlier release did not record get their defaults."""
    settings = dict(record["settings"])
    nodes = network.lookup.by_text

    def label(given: int | str) -> Hashable:
        """JSON holds only integers and text, so this finds the network's own label again."""
        return network.labels[nodes[text]] if (text := label_text(given)) in nodes else given

    def point(given: JsonObject) -> Point:
        values = given | {"seeds": tuple(map(label, given["seeds"]))}
        if "by_p" in given:
            values["by_p"] = tuple(AtP(**one) for one in given["by_p"])
        if "spread_range" in given:
            values["spread_range"] = tuple(given["spread_range"])
        return pick(Point, values)

    def run(given: JsonObject) -> Run:
        values: JsonObject = {
            **given,
            "number": given["run"],
            "front": tuple(map(point, given["front"])),
            "planned": settings["algorithm"] == "plan",
            "search_points": (),
            "history": (),
            "search_reach": None,
        }
        for name in (*SEARCH_FIELDS, "front_bound"):
            if given.get(name) is not None:
                values[name] = tuple(map(tuple, given[name]))
        # An earlier release kept the certified share, but not the lower confidence bound that it came from.
        if "confidence" in given and not given.keys() & {"spread_floor", "history"}:
            values["spread_floor"] = given["certified_share"] * given["spread_bound"]
        return pick(Run, values)

    curve = [
        Step(step["k"], step["budget"], point(step["widest"]), point(step["fairest"]))
        for step in record.get("curve", ())
    ]
    converted = {
        "runs": tuple(map(run, record["runs"])),
        "settings": settings,
        "network": network,
        "notes": tuple(record.get("notes", ())),
        "curve": tuple(curve),
        "min_fairness": settings.pop("min_fairness", None),
    }
    result = pick(Result, record | converted)
    if "comparisons" in record:
        settle(result, comparisons={name: point(given) for name, given in record["comparisons"].items()})
    return result
