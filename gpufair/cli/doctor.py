"""The command `gpufair doctor`, which checks and times every backend of this machine."""

from typing import TYPE_CHECKING, Annotated

import typer

from gpufair.cli.console import print_json, print_table, progress
from gpufair.cli.options import Json, option
from gpufair.options import MACHINE

if TYPE_CHECKING:
    from gpufair.cli.checkup import Check


def doctor(
    *,
    device: Annotated[str | None, option(MACHINE, "Check only this one, and the CPU.", "NAME")] = None,
    json: Json = False,
) -> None:
    """Check and race every backend on this machine, in a report to paste into an issue. Exits with 1 on a fault.

    Example: gpufair doctor --device cuda:0
    """
    from gpufair.cli.checkup import check_machine, describe_machine
    from gpufair.versions import versions

    facts = describe_machine()
    if not json:  # It comes first, so that it is there even if a driver ends the process.
        print(", ".join(f"{name} {version}" for name, version in versions().items()))
        for name, fact in facts.items():
            print(f"{name}: {fact}")
        print(flush=True)
    with progress("Checking") as advance:
        checks = check_machine(device, advance)
    agree = not any(check.faults for check in checks)
    if json:
        print_json(
            {"agree": agree, "versions": versions(), "machine": facts, "checks": list(map(vars, checks))}
        )
    else:
        _print_checks(checks)
    if not agree:
        raise typer.Exit(1)


def _print_checks(checks: list["Check"]) -> None:
    from gpufair.cli.checkup import PLANS

    sizes = sorted({nodes for check in checks for nodes in check.race})
    rows = [
        (
            check.device,
            check.backend,
            *(f"{check.race[nodes]:,.0f}" if nodes in check.race else "" for nodes in sizes),
            *(f"{check.plan_seconds.get(name, 0):.2f}" for name in PLANS),
            "FAULTY" if check.faults else "agrees",
        )
        for check in checks
    ]
    print("Cascades a second, in calls of 1,000 sets of 30 seeds; then seconds for a plan at full depth:")
    print_table(("device", "backend", *(f"{nodes:,} nodes" for nodes in sizes), *PLANS, "verdict"), rows)

    racers = [check for check in checks if check.races_study]
    print("\nA small study by the wall clock. On the CPU, each core in use has a worker, whose start counts:")
    for check in racers:
        result = f"{check.study_runs:,} runs in {check.study_seconds:.1f} s" if check.study_runs else "failed"
        if check.identical_runs is not None:
            result += f"; {check.identical_runs:,} of them end with the same seed sets as on the CPU"
        print(f"{check.device}, {check.backend}: {result}")
    if len(racers) == 1:
        print("No GPU is in use, so there is none to race.")
    print(
        *(f"\n{check.device}, {check.backend}: {fault}" for check in checks for fault in check.faults), sep=""
    )
