"""The command `gpufair instances`, which lists the benchmark's instances, and writes them as plain files."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from gpufair.cli.console import print_json, print_table, say
from gpufair.cli.options import Json, option
from gpufair.experiments.instances import catalogue
from gpufair.options import OUTPUT


def instances(
    names: Annotated[
        list[str] | None, Argument(metavar="[NAME]...", help="Suites or instances; all by default.")
    ] = None,
    *,
    out: Annotated[
        Path | None, option(OUTPUT, "Write each one's files to a new folder in this one.", "DIR")
    ] = None,
    json: Json = False,
) -> None:
    """List the benchmark's fixed instances, or write them as files for a program in any language.

    Example: gpufair instances quick --out instances
    """
    chosen = list(map(catalogue.instance, catalogue.expand(names or catalogue.instances())))
    if out:
        from gpufair.experiments.instances.export import export

        export(chosen, out)
        say(f"Wrote to {out}.")
    if json:
        print_json({"instances": [instance.summary() for instance in chosen]})
        return
    rows = []
    for instance in chosen:
        options = " ".join(
            f"{name}={'full' if value is None else value}" for name, value in instance.options.items()
        )
        figures = f"{instance.hypervolume:.4f}", f"{instance.spread_bound:.4f}"
        rows.append((instance.name, instance.suite, instance.version, *figures, options))
    print_table(("name", "suite", "version", "hypervolume", "spread bound", "options"), rows)
