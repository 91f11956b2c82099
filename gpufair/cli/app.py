"""The entry point of the `gpufair` command. It lists the subcommands, and turns errors into messages."""

import atexit
import gc
import sys
import warnings
from typing import Annotated

import typer

from gpufair.cli.ask import ask
from gpufair.cli.console import say
from gpufair.cli.doctor import doctor
from gpufair.cli.evaluate import evaluate
from gpufair.cli.experiment import add, experiment, report
from gpufair.cli.explain import explain
from gpufair.cli.fit import fit
from gpufair.cli.flattening import flattened
from gpufair.cli.info import info
from gpufair.cli.instances import instances
from gpufair.cli.optimise import optimise
from gpufair.cli.plan import plan
from gpufair.cli.serve import serve
from gpufair.errors import InputError
from gpufair.versions import __version__

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode="rich",
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for command in (
    info,
    plan,
    explain,
    ask,
    fit,
    evaluate,
    optimise,
    instances,
    experiment,
    add,
    report,
    serve,
    doctor,
):
    app.command()(flattened(command))
app.command("optimize", hidden=True)(flattened(optimise))


def _show_version(asked: bool) -> None:
    if asked:
        print(f"gpufair {__version__}")
        raise typer.Exit


@app.callback()
def _top_level(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Pick k people in a network so that a message spreads far and reaches every community fairly."""


def main(arguments: list[str] | None = None) -> None:
    """Run the command line, or these `arguments`. Bad input exits with status 2, and a lack of memory with 1."""
    # If the process is ours, put off garbage collection: imports make a million objects, none of them garbage.
    if arguments is None:
        gc.set_threshold(1_000_000)
        atexit.register(gc.freeze)
    if hasattr(sys.stdout, "reconfigure"):  # A label may not fit the console's code page.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: say(f"Warning: {message}")
            app(arguments, prog_name="gpufair")
    except InputError as error:
        say(f"Error: {error}")
        sys.exit(2)
    except (MemoryError, RuntimeError) as error:
        from gpufair.diffusion.kernels.devices import is_out_of_memory

        if not is_out_of_memory(error):
            raise
        say("Error: out of memory. Use fewer runs at once, a smaller population or a lower --memory-budget.")
        sys.exit(1)
