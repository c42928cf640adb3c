"""Plots of a sweep. They are drawn off screen, so no display is needed."""

from collections.abc import Callable, Sequence
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .sweep import AXES, Point


def plot_axis(points: Sequence[Point], path: Path) -> None:
    """Panels of time, platoon count and, if there are scores, F1 along the points' one axis."""
    scored = points[0].score is not None
    figure = Figure(figsize=(3.3 * (2 + scored), 2.8), layout="constrained")
    panels = figure.subplots(1, 2 + scored)
    _draw(panels[0], points, "seconds", lambda point: point.seconds)
    _draw(panels[1], points, "platoons", lambda point: point.platoons)
    panels[1].yaxis.set_major_locator(MaxNLocator("auto", integer=True))
    if scored:
        _draw(panels[2], points, "F1", lambda point: point.score.f1 if point.score else 0)
        panels[2].set_ylim(0, 1.05)
    figure.savefig(path, dpi=100)


def _draw(
    panel: Axes, points: Sequence[Point], title: str, height: Callable[[Point], float]
) -> None:
    panel.plot([point.value for point in points], [height(point) for point in points], "o-")
    if inexact := [(point.value, height(point)) for point in points if not point.exact]:
        panel.plot(*zip(*inexact, strict=True), "rx", markersize=11, label="hit the work limit")
        panel.legend(frameon=False)
    panel.set(title=title, xlabel=AXES[points[0].axis][0])
    panel.set_ylim(0, 1.08 * max(map(height, points)) or 1)
    panel.xaxis.set_major_locator(MaxNLocator(6, integer=points[0].axis != "eps"))
    panel.spines[["top", "right"]].set_visible(False)
    panel.grid(alpha=0.25)
