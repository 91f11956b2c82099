"""Reads a `result.json` and turns it back into a `Result`. It is the inverse of `record.make_record`."""

import json
from collections.abc import Hashable
from pathlib import Path

from gpufair.errors import InputError
from gpufair.network.labels import label_text
from gpufair.network.network import Network
from gpufair.problem.runs import AtP, Point, Run, Step
from gpufair.results.record import FORMAT_VERSION, RECORD, RESULT_FORMAT, SEARCH_FIELDS
from gpufair.results.result import Result
from gpufair.results.writing.text import JsonObject
from gpufair.values import pick, settle

# Every release has recorded these of its network.
_NETWORK_FIELDS = {"source", "options", "sha256", "nodes", "edges", "groups"}


def read_record(folder: Path) -> JsonObject:
    """The record in a result's folder. One that is missing, damaged or too new is refused."""
    path = folder / RECORD
    try:
        record = json.loads(path.read_text("utf-8-sig"))
    except OSError as error:
        raise InputError(
            f"{folder} is not a result's folder: cannot read {RECORD} ({error.strerror})."
        ) from None
    except ValueError as error:
        raise InputError(f"{path} is damaged: {error}.") from None
    if not isinstance(record, dict) or record.get("format") != RESULT_FORMAT:
        raise InputError(f"{path} is not a result of gpufair.")
    if (version := record.get("format_version")) not in range(1, FORMAT_VERSION + 1):
        raise InputError(f"{folder} has format version {version}, which is from a newer gpufair. Upgrade it.")
    network = record.get("network")
    if not isinstance(network, dict) or _NETWORK_FIELDS - network.keys():
        raise InputError(f"{path} is damaged: it does not describe its network.")
    if not isinstance(record.get("inputs", {}), dict) or not isinstance(record.get("settings"), dict):
        raise InputError(f"{path} is damaged: it does not describe its problem.")
    return record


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
