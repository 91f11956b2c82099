"""The picture of an optimisation's fronts."""

from typing import Any

from matplotlib.figure import Figure

from gpufair.report.drawing import COLOURS, image, styled


def draw_fronts(record: dict[str, Any]) -> bytes:
    """A PNG: the best run with its named points, the other runs in grey, and the comparisons."""
    best, settings = max(record["runs"], key=lambda run: run["hypervolume"]), record["settings"]
    with styled():
        figure = Figure(figsize=(7, 4.4))
        axes = figure.subplots()

        def plot(points: list[dict[str, Any]], style: str, **looks: Any) -> None:
            axes.plot([p["spread"] for p in points], [p["fairness"] for p in points], style, **looks)

        if others := [point for run in record["runs"] if run is not best for point in run["front"]]:
            plot(others, ".", color="#c8c8c8", label="other runs")
        plot(best["front"], ".-", color=COLOURS[1], linewidth=0.8, label=f"run {best['run']}")
        for (name, at), marker in zip(best["choices"].items(), ">o^s", strict=False):
            if at is not None:
                plot(
                    [best["front"][at]], marker, color=COLOURS[0], fillstyle="none", markersize=10, label=name
                )
        for (name, point), marker in zip(record["comparisons"].items(), "Dx", strict=True):
            plot([point], marker, color="#333333", label=name)
        axes.set(
            xlabel="spread (share of all nodes reached)",
            ylabel=f"fairness ({settings['fairness']})",
            title=f"{settings['algorithm']}, k = {settings['k']}, p = {settings['p']}",
        )
        figure.legend(loc="outside right center")
        return image(figure, "png")
