"""`gpufair doctor`."""

from typing import Annotated

import typer

from gpufair.cli.console import print_table, progress
from gpufair.cli.options import Json, option
from gpufair.files import to_json
from gpufair.options import MACHINE


def doctor(
    *,
    device: Annotated[str | None, option(MACHINE, "Check only this one, and the CPU.", "NAME")] = None,
    json: Json = False,
) -> None:
    """Check and race every backend on this machine, in a report to paste into an issue. Exits with 1 on a fault.

    Example: gpufair doctor --device cuda:0
    """
    from gpufair.checkup.machine import PLANS, check_machine, describe_machine
    from gpufair.versions import versions

    facts = describe_machine()
    if not json:  # It comes first, so that it is there even if a driver ends the process.
        print(", ".join(f"{name} {version}" for name, version in versions().items()))
        print(*(f"{name}: {fact}" for name, fact in facts.items()), "", sep="\n", flush=True)
    with progress("Checking") as advance:
        checks = check_machine(device, advance)
    agree = not any(check.faults for check in checks)
    if json:
        print(
            to_json(
                {"agree": agree, "versions": versions(), "machine": facts, "checks": list(map(vars, checks))}
            ),
            end="",
        )
    else:
        sizes = sorted({nodes for check in checks for nodes in check.race})
        rows = [
            (
                c.device,
                c.backend,
                *(f"{c.race[n]:,.0f}" if n in c.race else "" for n in sizes),
                "FAULTY" if c.faults else "agrees",
            )
            for c in checks
        ]
        print("Cascades a second, in calls of 1,000 sets of 30 seeds:")
        print_table(("device", "backend", *(f"{nodes:,} nodes" for nodes in sizes), "verdict"), rows)
        print("\nSeconds for a plan at full depth:")
        times = [
            (c.device, c.backend, *(f"{c.plan_seconds.get(name, 0):.2f}" for name in PLANS)) for c in checks
        ]
        print_table(("device", "backend", *PLANS), times)
        racers = [c for c in checks if c.races_study]
        print(
            "\nA small study by the wall clock. On the CPU, each core in use has a worker, whose start counts:"
        )
        for c in racers:
            result = f"{c.study_runs:,} runs in {c.study_seconds:.1f} s" if c.study_runs else "failed"
            if c.identical_runs is not None:
                result += f"; {c.identical_runs:,} of them end with the same seed sets as on the CPU"
            print(f"{c.device}, {c.backend}: {result}")
        if len(racers) == 1:
            print("No GPU is in use, so there is none to race.")
        print(*(f"\n{c.device}, {c.backend}: {fault}" for c in checks for fault in c.faults), sep="")
    if not agree:
        raise typer.Exit(1)
