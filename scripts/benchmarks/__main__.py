"""`scripts/benchmark`."""

import argparse
import os
import platform

import torch

from gpufair.versions import versions
from scripts.benchmarks import (
    budgets,
    campaigns,
    cells,
    commands,
    fairness,
    manners,
    one_set,
    operators,
    parity,
    race,
    scale,
    service,
    study,
    surveys,
    thresholds,
    timed,
    unknown_p,
)

PARTS = {
    "evaluate": cells.evaluate,
    "search": cells.search,
    "plan": race.in_cells,
    "deep": race.deep,
    "large": race.large,
    "tenfold": race.tenfold,
    "commands": commands.commands,
    "cliffs": commands.cliffs,
    "range": unknown_p.report,
    "timed": timed.report,
    "counting": thresholds.scoring,
    "thresholds": thresholds.planning,
    "published": thresholds.published,
    "surveys": surveys.report,
    "five": surveys.five_names,
    "fitting": surveys.fitting,
    "options": campaigns.options,
    "budgets": budgets.report,
    "knowing": campaigns.knowing,
    "detailed": fairness.detailed,
    "antelope": fairness.antelope,
    "manners": manners.report,
    "study": study.against_release,
    "pymoo": study.against_pymoo,
    "workers": study.workers,
    "parity": parity.parity,
    "own": parity.own,
    "step": one_set.report,
    "operators": operators.report,
    "batches": operators.batches,
    "planning": operators.planning,
    "load": scale.load,
    "growth": scale.growth,
    "million": scale.million,
    "huge": scale.huge,
    "service": service.report,
    "one-call": service.one_set,
}


def main() -> None:
    listing = "\n".join(f"  {name:10} {(part.__doc__ or '').splitlines()[0]}" for name, part in PARTS.items())
    parser = argparse.ArgumentParser(
        "scripts/benchmark", epilog=listing, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument(
        "parts", nargs="*", metavar="PART", help="all, or some of those below; default: evaluate search"
    )
    asked = parser.parse_args().parts or ["evaluate", "search"]
    if unknown := set(asked) - {*PARTS, "all"}:
        parser.error(f"unknown part {unknown.pop()!r}; choose from all, {', '.join(PARTS)}")
    print(f"{platform.machine()}, {os.cpu_count()} cores, {torch.get_num_threads()} threads; {versions()}")
    for name in PARTS if "all" in asked else asked:
        print(f"\n## {name}\n", flush=True)
        PARTS[name]()


if __name__ == "__main__":
    main()
