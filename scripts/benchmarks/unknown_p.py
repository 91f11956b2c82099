"""What it costs not to know p."""

import contextlib
import io
import sys
from unittest.mock import patch

import gpufair
from gpufair.problem.unknown_p import PRange
from scripts.benchmarks.measure import head, in_child, row, seconds
from scripts.benchmarks.race import villages


def report() -> None:
    """A range of p beside its slowest value; and the check at half and twice p, in a whole command (three minutes)."""
    head("network", "range", "range s", "slowest single p s", "ratio", "certified")
    for name, k, ends in (
        ("villages", 43, (0.03, 0.2)),
        ("lastfm", 20, (0.01, 0.2)),
        ("facebook", 10, (0.005, 0.15)),
    ):
        network, results = villages() if name == "villages" else gpufair.load(name), []

        def time_of(
            p: object, network: gpufair.Network = network, k: int = k, results: list = results
        ) -> float:
            return seconds(lambda: results.append(gpufair.plan(network, k, p, hops=None)))

        slowest, whole = max(map(time_of, PRange(*ends).values)), time_of(ends)
        row(
            name,
            "{}..{}".format(*ends),
            whole,
            slowest,
            whole / slowest,
            f"{results[-1].best.certified_share:.1%}",
        )

    print()
    head("command", "with the check s", "without s", "ratio")
    for command in ("lesmis -k 5", "facebook -k 10 --hops full", "github --group-column ml_target -k 30"):
        child = sys.executable, "-m", __name__
        turns = [
            [in_child(*child, how, "plan", *command.split())[0] for how in ("with", "without")]
            for _ in range(3)
        ]
        with_it, without = map(min, zip(*turns, strict=True))
        row(f"plan {command}", with_it, without, with_it / without)


if __name__ == "__main__":
    from gpufair.cli.app import main

    unchecked = patch("gpufair.campaigns.explaining.briefing.Briefing.half_and_twice", None)
    sys.argv, checks = [sys.argv[0], *sys.argv[2:]], sys.argv[1] == "with"
    with contextlib.nullcontext() if checks else unchecked, contextlib.redirect_stderr(io.StringIO()):
        main()
