"""Builds the self-contained HTML page of a result or of an explanation, with the data that its script draws.

The page is made to be sent on. So its file names only the members and stand-ins of its own teams, and holds only the
roster's columns that it shows. Whatever could quote anyone else stays out: the reader's warnings and sample rows, the
members of the baselines, and the order of the nodes.

Whatever is keyed by a user's text goes to the script as a list of pairs, since `__proto__` is no ordinary key of a
JavaScript object.
"""

import re
from base64 import b64encode
from collections.abc import Hashable
from pathlib import PureWindowsPath

import numpy as np

from gpufair.campaigns.explaining.account import Account
from gpufair.campaigns.explaining.briefing import Briefing
from gpufair.campaigns.explaining.facts import Reach
from gpufair.campaigns.explaining.substitutes import PROMISE
from gpufair.network.labels import label_text
from gpufair.results.graph_layout import MOST_DRAWN, groups_drawn, nodes_drawn
from gpufair.results.left_out_writer import LeftOutWriter, usual_range
from gpufair.results.roster import Roster
from gpufair.results.summary import summary
from gpufair.results.writing.digits import about
from gpufair.results.writing.text import JsonObject, page

# The end of a note, which a reader of the page cannot act on.
_COMMAND_ADVICE = re.compile(r" (Try|Raise) --.*")
# The fields of a record's runs and points that the script reads. Under a doubt, it gets no proofs and no errors.
_RUN_FIELDS = ("run", "hypervolume", "choices")
_POINT_FIELDS = ("spread", "fairness", "levels_down", "cost", "by_p")
_PRECISION_FIELDS = (
    "spread_error",
    "fairness_error",
    "certified_share",
    "confidence",
    "fairness_bound",
    "front_bound",
    "certified_hypervolume",
)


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


def _account_data(account: Account, order: np.ndarray) -> JsonObject:
    """What the script shows of one explained seed set.

    The chance of each drawn node, in their `order`, takes a byte, in base 64.
    """
    chances = None
    if account.probabilities is not None:
        chances = b64encode(np.rint(255 * account.probabilities[order]).astype(np.uint8).tobytes()).decode()
    return {
        "by_seed": [
            [
                _short(seed.loss),
                _short(seed.loss_error),
                list(map(label_text, seed.stand_ins)),
                list(map(label_text, seed.depends_on or ())),
            ]
            for seed in account.by_seed
        ],
        "over_time": account.over_time
        and [list(map(_short, reach.values())) for reach in account.over_time.values()],
        "ranges": list(map(usual_range, (account.in_one_campaign or {}).values())),
        "chances": chances,
    }


def front_page(record: JsonObject, briefing: Briefing, accounts: list[Account]) -> str:
    """The page of a record. It opens with what was found of the briefing's seed set, and with its members.

    Args:
        accounts: the explanations of some of the record's points. The page shows only the scores of the others.
    """
    scorer = briefing.sampler.scorer
    network = scorer.network
    objective = scorer.objective
    partition = network.partition
    settings = record["settings"]
    roster = Roster(scorer.problem, briefing.names)
    order, drawing = nodes_drawn(network) if network.num_nodes <= MOST_DRAWN else (np.arange(0), None)
    # The page's own number for each node that it holds: all of a small network's, and else only the seeds.
    numbers = {node: at for at, node in enumerate(order.tolist())}
    members: dict[int, Hashable] = {}  # The labels of the seeds of the page's own points, by those numbers.
    stand_ins: set[Hashable] = set()
    account_of = {tuple(map(label_text, account.seeds)): account for account in reversed(accounts)}

    def fields(entry: JsonObject, names: tuple[str, ...]) -> JsonObject:
        shown = names if briefing.doubt else names + _PRECISION_FIELDS
        return {name: entry[name] for name in shown if entry.get(name) is not None}

    def scores(point: JsonObject) -> JsonObject:
        return fields(point, _POINT_FIELDS) | {"reach": list(map(_short, point["reach"].values()))}

    def with_members(point: JsonObject) -> JsonObject:
        seeds = [numbers.setdefault(network.lookup.node(label), len(numbers)) for label in point["seeds"]]
        members.update(zip(seeds, point["seeds"], strict=True))
        found = scores(point) | {"seeds": seeds}
        if account := account_of.get(tuple(map(label_text, point["seeds"]))):
            stand_ins.update(*(seed.stand_ins for seed in account.by_seed))
            found["account"] = _account_data(account, order)
        return found

    # An explanation has no runs, so its seed sets are shown as the front of one.
    choices = {"recommended": record.get("recommended", 0)}
    as_one_run = {"run": 0, "hypervolume": 0, "choices": choices, "front": record.get("results")}
    runs = [
        fields(run, _RUN_FIELDS) | {"front": list(map(with_members, run["front"]))}
        for run in record.get("runs", [as_one_run])
    ]
    site = roster.sort_column
    titles = LeftOutWriter(network, briefing.names, with_flags=False).titles
    group_numbers = {label: at for at, label in enumerate(titles)}
    data = {
        "name_column": briefing.names.column,
        "site_column": site and roster.header[site],
        "members": [
            [at, label_text(label), site and roster.values(label)[site]] for at, label in members.items()
        ],
        "names": sorted(
            {label_text(one): briefing.names.name(one) for one in (*members.values(), *stand_ins)}.items()
        ),
        "guessed": network.is_partial,
        "doubted": bool(briefing.doubt),
        "explaining": "results" in record,
        "min_fairness": settings.get("min_fairness"),
        "own_fairness": "own_fairness" in settings,
        "best_by_p": settings.get("best_by_p"),
        "times": network.contacts
        and [
            [time, network.contacts.lapse(time)]
            for account in accounts[:1]
            for time in account.over_time or ()
        ],
        "whole": float(objective.whole),
        "runs": runs,
        "comparisons": [
            [name, scores(point)] for name, point in record["comparisons"].items() if not briefing.doubt
        ],
        "curve": [
            [step["k"] if step["budget"] is None else step["budget"], step["spread"], step["fairness"]]
            for step in record.get("curve", ())
        ],
        "groups": list(
            zip(
                titles.values(),
                objective.sizes.tolist(),
                objective.reference.tolist(),
                strict=False,
            )
        ),
        "attributes": [
            [name, span.start, span.stop, None if drawing else groups_drawn(network, span)]
            for name, span in partition.attributes.items()
        ],
        "groups_of": [[group_numbers[group] for group in partition.groups_of(node)] for node in numbers],
        "drawing": drawing,
    }
    title = f"A team of {len(briefing.team.seeds):,}"
    for fact in briefing.claims:
        if isinstance(fact, Reach) and not fact.doubted:
            title += f" that should reach about {about(*fact.amount)} of {about(fact.whole)}"
    return page(
        "front.html",
        record=record,
        name=_network_name(record["network"]["source"]),
        title=record.get("title") or title,
        team=map(briefing.names, briefing.team.seeds),
        summary=summary(briefing, settings, with_flags=False),
        promise=PROMISE,
        # A full form has its own caution at the top.
        misread=len(network.warnings) > bool(network.survey and network.cut_at),
        notes=[_COMMAND_ADVICE.sub("", note) for note in record.get("notes", ())],
        data=data,
    )
