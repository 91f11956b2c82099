"""`gpufair explain`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from gpufair.cli.answer import Compare, own_sets
from gpufair.cli.console import amount, print_table, printable, say, with_error
from gpufair.cli.options import (
    OUTPUT,
    SEARCH,
    Crowd,
    Graph,
    Json,
    Lists,
    Loading,
    Machine,
    Scoring,
    Seed,
    SeedSets,
    Tolerance,
    option,
)
from gpufair.files import to_json

if TYPE_CHECKING:
    from gpufair.explaining.account import Account


def explain(
    graph: Graph,
    *,
    seeds: SeedSets,
    eligible: Annotated[
        str | None, option(SEARCH, "The nodes that may stand in for a seed.", "FILE|A,B")
    ] = None,
    tolerance: Tolerance = 0.01,
    seed: Seed = 0,
    scoring: Scoring,
    crowd: Crowd,
    out: Annotated[
        Path | None, option(OUTPUT, "Write a record, each node's chance and a page here.", "DIR")
    ] = None,
    json: Json = False,
    compare: Compare = None,
    loading: Loading,
    lists: Lists,
    machine: Machine,
) -> None:
    """Say who is reached, what each seed adds, and who could stand in.

    Example: gpufair explain edges.csv --groups groups.csv --seeds team.txt --out why
    """
    from gpufair.explaining.explain import explain_sets, make_explainer
    from gpufair.problem.problem import Problem
    from gpufair.problem.yardsticks import gain_in_words, yardsticks
    from gpufair.report.front.folder import check_unused, mapped_sets, save_explanation
    from gpufair.report.front.record import explanation_record

    if out is not None:
        check_unused(out)
    network = loading.load(graph)
    sets, own = lists.sets(seeds, network), own_sets(compare, network, lists)
    given = {"eligible": lists.nodes(eligible, network), **scoring.keywords(network, lists), **vars(crowd)}
    given["k"] = min(len(sets[0]), len(set(given["eligible"] or sets[0])))
    explainer = make_explainer(
        Problem.of(network, given), vars(machine) | {"seed": seed, "tolerance": tolerance}
    )
    explanation = explain_sets(explainer, sets, max(mapped_sets(network), 1))
    explanation = replace(explanation, settings={**explanation.settings, "seed": seed})
    comparisons = yardsticks(explainer.judge, seed, own) if network.num_edges else {}
    record = explanation_record(explanation, graph, loading.keywords, comparisons)
    if json:
        print(to_json(record), end="")
    for number, account in enumerate(() if json else explanation, 1):
        _show(number, account, float(explainer.judge.scorer.objective.whole))
        if number == 1 and comparisons:
            print(printable(gain_in_words(account, comparisons, list(own))))
    if out is not None:
        save_explanation(out, explainer.judge, explanation, record, comparisons)
        say(f"Wrote {out}; open {out / 'explain.html'} to see it.")


def _show(number: int, account: "Account", whole: float) -> None:
    print(
        f"\nSet {number} reaches {amount(account.spread * whole)} of {amount(whole)}: spread "
        f"{with_error(account.spread, account.spread_error)}, "
        f"fairness {with_error(account.fairness, account.fairness_error)}.\n"
    )
    rows = [
        (
            seed.seed,
            ", ".join(seed.groups),
            amount(seed.loss, seed.loss_error),
            max(seed.loss_by_group, key=seed.loss_by_group.__getitem__) if seed.loss else "",
            ", ".join(
                f"{other} ({amount(gain)})"
                for other, gain in zip(seed.substitutes, seed.regained, strict=True)
            ),
        )
        for seed in sorted(account.by_seed, key=lambda seed: -seed.loss)
    ]
    print_table(("seed", "groups", "lost without it", "most in", "substitutes (what they win back)"), rows)
    lines = ["", f"Reached after each hop, from 0: {', '.join(dict.fromkeys(map(amount, account.by_hop)))}."]
    for name, point in account.sensitivity.items():
        scores = (
            with_error(point.spread, point.spread_error),
            with_error(point.fairness, point.fairness_error),
        )
        lines.append(f"At {name} the probabilities: spread {scores[0]}, fairness {scores[1]}.")
    if account.missed:
        lines.append(
            f"Most likely to be missed: {', '.join(f'{node} ({p:.1%})' for node, p in account.missed.items())}."
        )
    print(*map(printable, lines), sep="\n")
