"""Builds the self-contained HTML page of a result or of an explanation, with the data that its script draws.

Whatever is keyed by a user's text goes to the script as a list of pairs, since `__proto__` is no ordinary key of a
JavaScript object.
"""

import re
from base64 import b64encode
from pathlib import PureWindowsPath

import numpy as np

from gpufair.campaigns.explaining.account import Account, Seed
from gpufair.campaigns.explaining.briefing import Briefing, hubs_of
from gpufair.campaigns.explaining.facts import Reach
from gpufair.network.labels import label_text
from gpufair.network.names import Names
from gpufair.planning.comparisons import best_of
from gpufair.results.graph_layout import MOST_DRAWN, groups_drawn, nodes_drawn
from gpufair.results.left_out_writer import LeftOutWriter, usual_range
from gpufair.results.roster import Roster
from gpufair.results.summary import summary
from gpufair.results.writing.digits import about
from gpufair.results.writing.text import JsonObject, page

_GROUPS_LOSING = 3  # For each seed, the page names so many groups that would lose most without it.
_MOST_LISTED_SEEDS = 12  # Under the heading. So few names can be read at a glance.
# The end of a note, which a reader of the page cannot act on.
_COMMAND_ADVICE = re.compile(r" (Try|Raise) --.*")
# The fields of a record's runs and points that the script reads.
_RUN_FIELDS = (
    "run",
    "hypervolume",
    "choices",
    "certified_share",
    "confidence",
    "fairness_bound",
    "front_bound",
    "certified_hypervolume",
)
_POINT_FIELDS = ("spread", "fairness", "spread_error", "fairness_error", "levels_down", "cost", "by_p")


def _network_name(source: str) -> str:
    """What the page calls the network. It leaves out the folders of the user's disk, on Windows or elsewhere."""
    if not source:
        return "the network"
    if source == "-":
        return "standard input"
    if source.startswith("planted:"):
        return "planted"
    return PureWindowsPath(re.sub(r"\.(gz|bz2|xz)$", "", source)).stem


def _short(value: float | None) -> float | None:
    """The value to five digits, which keeps the page small."""
    return None if value is None else float(f"{value:.5g}")


def _fields_that_are_set(record: JsonObject, names: tuple[str, ...]) -> JsonObject:
    return {name: record[name] for name in names if record.get(name) is not None}


def _seed_data(seed: Seed, names: Names) -> list[object]:
    """What the script shows of one seed: the reach that would be lost without it, and who could stand in."""
    losses = sorted(enumerate(seed.loss_by_group.values()), key=lambda pair: -pair[1])[:_GROUPS_LOSING]
    return [
        _short(seed.loss),
        _short(seed.loss_error),
        [[group, _short(loss)] for group, loss in losses if loss > 0],
        list(zip(map(label_text, seed.substitutes), map(_short, seed.regained), strict=True)),
        list(map(names, seed.depends_on or ())),
    ]


def _account_data(account: Account, writer: LeftOutWriter) -> JsonObject:
    """What the script shows of one explained seed set. Each node's probability takes a byte, in base 64."""
    chances = None
    if account.probabilities is not None and len(account.probabilities) <= MOST_DRAWN:
        chances = b64encode(np.rint(255 * account.probabilities).astype(np.uint8).tobytes()).decode()
    return {
        "by_seed": [_seed_data(seed, writer.names) for seed in account.by_seed],
        "by_hop": list(map(_short, account.by_hop)),
        "by_hop_error": account.by_hop_error and list(map(_short, account.by_hop_error)),
        "sensitivity": [
            [p.spread, p.spread_error, p.fairness, p.fairness_error] for p in account.sensitivity.values()
        ],
        "over_time": account.over_time
        and [list(map(_short, reach.values())) for reach in account.over_time.values()],
        "missed": writer.missed(account),
        "ranges": list(map(usual_range, (account.in_one_campaign or {}).values())),
        "chances": chances,
    }


def front_page(record: JsonObject, briefing: Briefing, accounts: list[Account]) -> str:
    """The page of a record. It opens with the summary of the briefing's seed set.

    Args:
        accounts: the explanations of some of the record's points. The page shows only the scores of the others.
    """
    scorer = briefing.sampler.scorer
    network = scorer.network
    objective = scorer.objective
    partition = network.partition
    names = briefing.names
    settings = record["settings"]
    small = network.num_nodes <= MOST_DRAWN
    # The page's own number for each node that it holds: all of a small network's, and else only the seeds.
    shown = {node: node for node in range(network.num_nodes if small else 0)}
    members: set[int] = set()  # The seeds of all points, by those numbers.
    account_of = {tuple(map(label_text, account.seeds)): account for account in reversed(accounts)}

    def point_data(point: JsonObject) -> JsonObject:
        account = account_of.get(tuple(map(label_text, point["seeds"])))
        seeds = [shown.setdefault(network.lookup.node(label), len(shown)) for label in point["seeds"]]
        members.update(seeds)
        return _fields_that_are_set(point, _POINT_FIELDS) | {
            "seeds": seeds,
            "reach": list(map(_short, point["reach"].values())),
            "account": account and _account_data(account, LeftOutWriter(network, names)),
        }

    # An explanation has no runs, so its seed sets are shown as the front of one.
    choices = {"recommended": record.get("recommended", 0)}
    as_one_run = {"run": 0, "hypervolume": 0, "choices": choices, "front": record.get("results")}
    runs = [
        _fields_that_are_set(run, _RUN_FIELDS) | {"front": list(map(point_data, run["front"]))}
        for run in record.get("runs", [as_one_run])
    ]
    comparisons = [[name, point_data(point)] for name, point in record["comparisons"].items()]
    times = [time for account in accounts[:1] for time in account.over_time or ()]
    cells, cell_of = np.unique(network.cells[list(shown)], return_inverse=True)
    roster = Roster(scorer.problem, names)
    labels = [network.labels[node] for node in shown]
    stand_ins = {other for account in accounts for seed in account.by_seed for other in seed.substitutes}
    data = {
        "header": roster.header,
        "place": roster.sort_column,
        "people": [[at, roster.values(labels[at])] for at in sorted(members)],
        "names": names.column
        and [[label_text(other), names.name(other)] for other in sorted(stand_ins, key=label_text)],
        "guessed": network.is_partial,
        "hubs": list(map(names, hubs_of(network).values())),
        "explaining": "results" in record,
        "min_fairness": settings.get("min_fairness"),
        "own_fairness": "own_fairness" in settings,
        "best_by_p": settings.get("best_by_p"),
        "times": network.contacts and [[time, network.contacts.lapse(time)] for time in times],
        "whole": float(objective.whole),
        "runs": runs,
        "comparisons": comparisons,
        "best_comparison": best_of(briefing.comparisons) if briefing.comparisons else None,
        "curve": [
            [step["k"] if step["budget"] is None else step["budget"], step["spread"], step["fairness"]]
            for step in record.get("curve", ())
        ],
        "groups": list(
            zip(partition.titles(), objective.sizes.tolist(), objective.reference.tolist(), strict=False)
        ),
        "attributes": [
            [name, span.start, span.stop, None if small else groups_drawn(network, span)]
            for name, span in partition.attributes.items()
        ],
        "labels": list(map(names, labels)),
        "cell_of": cell_of.tolist(),
        "cells": [
            [cell] if partition.table is None else np.flatnonzero(partition.table[cell]).tolist()
            for cell in cells.tolist()
        ],
        "drawing": nodes_drawn(network) if small else None,
    }
    reach = next((fact for fact in briefing.claims if isinstance(fact, Reach)), None)
    size = len(briefing.team.seeds)
    found = f" that should reach about {about(*reach.amount)} of {about(reach.whole)}" if reach else ""
    return page(
        "front.html",
        record=record,
        name=_network_name(record["network"]["source"]),
        title=record.get("title") or f"A team of {size:,}{found}",
        team=list(map(names, briefing.team.seeds)) if size <= _MOST_LISTED_SEEDS else [],
        summary=summary(briefing, settings, with_flags=False),
        doubts=network.warnings,
        reading=network.interpretation,
        notes=[_COMMAND_ADVICE.sub("", note) for note in record.get("notes", ())],
        data=data,
    )
