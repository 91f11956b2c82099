"""`gpufair doctor`."""

from typing import Annotated

import typer

from gpufair.cli.console import print_table, progress
from gpufair.cli.options import MACHINE, Json, option
from gpufair.files import to_json


def doctor(
    *,
    device: Annotated[str | None, option(MACHINE, "Check only this one, and the CPU.", "NAME")] = None,
    json: Json = False,
) -> None:
    """Check that this machine's backends and devices agree, and measure them. Exits with 1 if they do not."""
    from gpufair.checkup.machine import check_machine
    from gpufair.versions import versions

    with progress("Checking") as advance:
        checks = check_machine(device, advance)
    agree = not any(check.faults for check in checks)
    if json:
        print(
            to_json({"agree": agree, "versions": versions(), "checks": [vars(check) for check in checks]}),
            end="",
        )
    else:
        print(", ".join(f"{name} {version}" for name, version in versions().items()))
        rows = [
            (c.device, c.backend, f"{c.cascades_per_second:,.0f}", "; ".join(c.faults) or "agrees")
            for c in checks
        ]
        print_table(("device", "backend", "cascades a second", "verdict"), rows)
    if not agree:
        raise typer.Exit(1)
