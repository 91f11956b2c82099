"""The command `gpufair serve`, which starts the HTTP service."""

from typing import Annotated

from typer import Argument, Option

from gpufair.cli.console import say
from gpufair.cli.loading import LoadingFlags
from gpufair.cli.options import HardwareFlags, Plugins, option
from gpufair.errors import InputError, needs_extra


def serve(
    graphs: Annotated[list[str] | None, Argument(metavar="GRAPH...", help="Files or dataset names.")] = None,
    *,
    instances: Annotated[
        list[str] | None, option(None, "A suite or an instance of the benchmark. Repeatable.", "NAME")
    ] = None,
    port: Annotated[int, Option(min=0, max=65535, help="0 takes any free one.")] = 8000,
    host: Annotated[str, Option(help="Any but loopback needs a token in $GPUFAIR_TOKEN.")] = "127.0.0.1",
    limits: Annotated[
        list[str] | None, option(None, "Change a limit, such as samples=500000.", "NAME=N", flags=["--limit"])
    ] = None,
    plugins: Plugins = None,
    loading: LoadingFlags,
    machine: HardwareFlags,
) -> None:
    """Score other programs' seed sets over HTTP.

    Example: gpufair serve lesmis --port 8000
    """
    with needs_extra("service"):
        from gpufair.service.server.limits import ServiceLimits
        from gpufair.service.server.run import listen, run_server
        from gpufair.service.server.store import Store, id_of

    from gpufair.api.planner import PLANNER
    from gpufair.experiments.instances import expand, instance

    if not graphs and loading != LoadingFlags():
        raise InputError("Options for reading a network have no effect without a GRAPH.")
    names = expand(instances or [])
    store = Store(ServiceLimits.parse(limits or []), machine.hardware, PLANNER.weigh)
    with listen(host, port) as socket:
        for graph in graphs or []:
            store.add(id_of(graph), loading.load(graph))
        for one in map(instance, names):
            store.add(one.name, one.network, instance=one)
        run_server(store, socket, say)
