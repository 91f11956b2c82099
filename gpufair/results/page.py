"""The one offline page of a front or an explanation. Its script gets lists, since `__proto__` is no ordinary key."""

import re
from base64 import b64encode
from pathlib import PureWindowsPath
from typing import Any

import numpy as np

from gpufair.explaining.account import Account
from gpufair.explaining.briefing import Briefing, hubs_of
from gpufair.explaining.facts import Reach
from gpufair.network.labels import label_text
from gpufair.network.names import Names
from gpufair.network.network import Network
from gpufair.planning.comparisons import best_of
from gpufair.results.layout import MOST_DRAWN, groups_drawn, nodes_drawn
from gpufair.results.summary import Paragraph
from gpufair.results.team import Roster
from gpufair.writing.digits import about
from gpufair.writing.text import page

_GROUPS_LOSING = 3
_SMALL_TEAM = 12  # So few names can be read at a glance.
_ADVICE = re.compile(r" (Try|Raise) --.*")
_OF_A_RUN = (
    *("run", "hypervolume", "choices", "certified_share", "confidence"),
    *("fairness_bound", "front_bound", "certified_hypervolume"),
)


def _name(source: str) -> str:
    """Without the folders of the user's disk, whichever way their slashes lean."""
    if not source:
        return "the network"
    if source.startswith("planted:") or source == "-":
        return "standard input" if source == "-" else "planted"
    return PureWindowsPath(re.sub(r"\.(gz|bz2|xz)$", "", source)).stem


def _short(value: float | None) -> float | None:
    return None if value is None else float(f"{value:.5g}")


def _account(account: Account, names: Names) -> dict[str, Any]:
    by_seed = []
    for seed in account.by_seed:
        losses = sorted(enumerate(seed.loss_by_group.values()), key=lambda pair: -pair[1])[:_GROUPS_LOSING]
        others = zip(map(label_text, seed.substitutes), map(_short, seed.regained), strict=True)
        by_seed.append(
            [
                _short(seed.loss),
                _short(seed.loss_error),
                [[at, _short(x)] for at, x in losses if x > 0],
                list(others),
                [names(other) for other in seed.depends_on or ()],
            ]
        )
    chances = (
        None
        if account.probabilities is None or len(account.probabilities) > MOST_DRAWN
        else account.probabilities
    )
    return {
        "by_seed": by_seed,
        "by_hop": list(map(_short, account.by_hop)),
        "by_hop_error": account.by_hop_error and list(map(_short, account.by_hop_error)),
        "sensitivity": [
            [p.spread, p.spread_error, p.fairness, p.fairness_error] for p in account.sensitivity.values()
        ],
        "over_time": account.over_time
        and [list(map(_short, reach.values())) for reach in account.over_time.values()],
        "missed": [[names(node), _short(chance)] for node, chance in account.missed.items()],
        "chances": None
        if chances is None
        else b64encode(np.rint(255 * chances).astype(np.uint8).tobytes()).decode(),
    }


def front_page(
    record: dict[str, Any], briefing: Briefing, accounts: list[Account], summary: list[Paragraph]
) -> str:
    """It opens with the `summary` of the briefing's team."""
    network: Network = briefing.sampler.problem.network
    objective, partition = briefing.sampler.scorer.objective, network.partition
    small = network.num_nodes <= MOST_DRAWN
    shown: dict[int, int] = {node: node for node in range(network.num_nodes if small else 0)}
    told = {tuple(map(label_text, account.seeds)): account for account in reversed(accounts)}

    def point(given: dict[str, Any]) -> dict[str, Any]:
        account = told.get(tuple(map(label_text, given["seeds"])))
        kept = {
            name: given[name]
            for name in (
                "spread",
                "fairness",
                "spread_error",
                "fairness_error",
                "levels_down",
                "cost",
                "by_p",
            )
            if name in given
        }
        seeds = [shown.setdefault(network.lookup.node(label), len(shown)) for label in given["seeds"]]
        return kept | {
            "seeds": seeds,
            "reach": list(map(_short, given["reach"].values())),
            "account": account and _account(account, briefing.names),
        }

    first = {"recommended": record.get("recommended", 0)}
    sets: list[Any] = [{"run": 0, "hypervolume": 0, "choices": first, "front": record.get("results")}]
    runs = [
        {name: run[name] for name in _OF_A_RUN if run.get(name) is not None}
        | {"front": list(map(point, run["front"]))}
        for run in record.get("runs", sets)
    ]
    times = [time for account in accounts[:1] for time in account.over_time or ()]
    comparisons = [[name, point(given)] for name, given in record["comparisons"].items()]
    cells, cell_of = np.unique(network.cells[list(shown)], return_inverse=True)
    roster = Roster(briefing.sampler.problem, briefing.names)
    members = {
        node
        for some in (*(r["front"] for r in runs), [p for _, p in comparisons])
        for p in some
        for node in p["seeds"]
    }
    labels = [network.labels[node] for node in shown]
    others = {other for account in accounts for seed in account.by_seed for other in seed.substitutes}
    hubs = hubs_of(network)
    data = {
        "header": roster.header,
        "place": roster.place,
        "people": [[at, roster.cells(labels[at])] for at in sorted(members)],
        "names": briefing.names.column
        and [[label_text(other), briefing.names.name(other)] for other in sorted(others, key=label_text)],
        "guessed": network.is_partial,
        "hubs": [briefing.names(hub) for hub in hubs.values()],
        "explaining": "results" in record,
        "min_fairness": record["settings"].get("min_fairness"),
        "own_fairness": "own_fairness" in record["settings"],
        "best_by_p": record["settings"].get("best_by_p"),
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
        "labels": list(map(briefing.names, labels)),
        "cell_of": cell_of.tolist(),
        "cells": [
            [cell] if partition.table is None else np.flatnonzero(partition.table[cell]).tolist()
            for cell in cells.tolist()
        ],
        "drawing": nodes_drawn(network) if small else None,
    }
    reach = next((fact for fact in briefing.claims if isinstance(fact, Reach)), None)
    size, name = len(briefing.team.seeds), _name(record["network"]["source"])
    found = f" that should reach about {about(*reach.amount)} of {about(reach.whole)}" if reach else ""
    return page(
        "front.html",
        record=record,
        name=name,
        title=record.get("title") or f"A team of {size:,}{found}",
        team=list(map(briefing.names, briefing.team.seeds)) if size <= _SMALL_TEAM else [],
        summary=summary,
        doubts=network.warnings,
        reading=network.interpretation,
        notes=[_ADVICE.sub("", note) for note in record.get("notes", ())],
        data=data,
    )
