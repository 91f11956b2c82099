"""Draws docs/fit.png, and prints the table beside it. Run it with the folder that holds the two studies."""

import sys
import warnings
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

import gpufair
from gpufair.campaigns.fitting.answer import Fit


def fits(folder: Path) -> dict[str, Fit]:
    loans, covers = (
        pd.read_csv(folder / name / "households.csv", index_col="household")
        for name in ("villages", "insurance")
    )
    karnataka = gpufair.load(folder / "villages/ties.csv")
    jiangxi = gpufair.load(folder / "insurance/ties.csv", directed=True)
    leaders, took = loans.leader == 1, loans.took_loan == 1
    return {
        "loans, as hearing": gpufair.fit(karnataka, leaders, took, hops=None),
        "loans, as take-up": gpufair.fit(karnataka, leaders, took_up=took, hops=None),
        "insurance": gpufair.fit(
            jiangxi, covers.told_first == 1, took_up=covers.bought, tested=covers.tested == 1
        ),
    }


def main() -> None:
    warnings.simplefilter("ignore")
    figure = Figure((9, 3.2), layout="constrained")
    for axes, (title, found) in zip(figure.subplots(1, 3), fits(Path(sys.argv[1])).items(), strict=True):
        assert found.check
        _, forecasts, outcomes = zip(*found.check.fifths, strict=True)
        top = 1.15 * max(*forecasts, *outcomes)
        axes.axline((0, 0), slope=1, color="0.7", linestyle=":")
        axes.plot(forecasts, outcomes, "o-")
        axes.set(title=title, xlabel="forecast", ylabel="outcome", xlim=(0, top), ylim=(0, top))
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(PercentFormatter(1, 0))
        chances = "| " if found.take_up is None else f"{found.take_up:.0%} | {found.background:.0%} "
        print(
            f"| {title} | {found.p:.2g} ({found.low:.2g} to {found.high:.2g}) | {chances}| {found.check.auc:.2f} | "
            f"{found.check.gain:+.0f} | {found.check.gain_over_degree:+.0f} |"
        )
    figure.savefig(Path(__file__).parents[1] / "docs/fit.png", dpi=100)


if __name__ == "__main__":
    main()
