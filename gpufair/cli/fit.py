"""`gpufair fit`."""

from os.path import exists
from typing import Annotated

from gpufair.cli.loading import Loading
from gpufair.cli.options import (
    DIFFUSION,
    SEARCH,
    Graph,
    Json,
    Lists,
    Machine,
    Seed,
    Spreading,
    option,
    warn_of,
)
from gpufair.errors import flag
from gpufair.files import to_json


def fit(
    graph: Graph,
    *,
    seeds: Annotated[str, option(SEARCH, "All who were told first.", "FILE|A,B")],
    reached: Annotated[
        str, option(SEARCH, "Who had it in the end; or how many, the seeds included.", "FILE|N")
    ],
    seed: Seed = 0,
    spreading: Spreading,
    attendance: Annotated[float | None, option(DIFFUSION, "The chance that a seed took part.", "X")] = None,
    json: Json = False,
    loading: Loading,
    lists: Lists,
    machine: Machine,
) -> None:
    """Estimate p from a past campaign, with a 90% interval.

    Example: gpufair fit edges.csv --seeds told.txt --reached heard.txt --hops full
    """
    from gpufair.fitting.fit import fit_campaign

    network = loading.load(graph, grouped=False)
    is_count = reached.strip().removeprefix("-").isdecimal() and not exists(reached)
    heard = int(reached) if is_count else lists.nodes(reached, network, may_be_empty=True)
    keywords = vars(machine) | spreading.model_keywords() | {"attendance": attendance, "seed": seed}
    fitted = fit_campaign(network, lists.nodes(seeds, network), heard, keywords)
    warn_of(fitted.notes)
    if json:
        print(to_json(vars(fitted)), end="")
        return
    low, high = fitted.to_plan_with
    flags = f"-p {low:g}..{high:g} --hops {spreading.hops}"
    flags += f" --model {spreading.model}" * (spreading.model != "ic")
    own = {"--threshold": [spreading.threshold], "--threshold-column": [spreading.threshold_column]}
    for name, values in (
        own | {"--model-set": spreading.model_settings, "--plugin": spreading.plugins}
    ).items():
        flags += "".join(f" {flag(name, value)}" for value in values or () if value is not None)
    print(
        f"p is about {fitted.p:.3g}, with a {fitted.confidence:.0%} interval from {fitted.low:.3g} to "
        f"{fitted.high:.3g}."
    )
    print(f"Plan with {flags}{f' --attendance {attendance:g}' if attendance else ''}")
    print("The interval allows for chance alone. Widen it if the new message differs from the old one.")
