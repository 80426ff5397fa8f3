"""Draws the measured IoU curves over the paper's."""

from collections.abc import Mapping
from itertools import cycle
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ecimg.benchmark.experiments import FIGURES, published
from ecimg.benchmark.trials import Job, Outcome
from ecimg.files.output import new_file

# Okabe and Ito's colours, which the colour-blind can tell apart, each with its own marker.
STYLES = [
    ("#0072B2", "o"),
    ("#E69F00", "s"),
    ("#009E73", "^"),
    ("#CC79A7", "v"),
    ("#56B4E9", "D"),
    ("#000000", "*"),
    ("#D55E00", "P"),
    ("#999999", "X"),
]


def save_curves(outcomes: Mapping[Job, Outcome], path: Path) -> None:
    """One panel for each figure that was run. Solid lines are ours, and dashed the paper's."""
    figures = [name for name in FIGURES if any(job.point.figure == name for job in outcomes)]
    names = [name for results in published().values() for name in results]
    names += [job.algorithm for job in outcomes]
    styles = dict(zip(dict.fromkeys(names), cycle(STYLES)))
    rows, columns = (len(figures) + 1) // 2, min(len(figures), 2)
    page = Figure(figsize=(5 + 2.5 * columns, 0.8 + 3.5 * rows), dpi=90, layout="constrained")
    for place, figure in enumerate(figures, 1):
        _panel(page.add_subplot(rows, columns, place), figure, outcomes, styles)
    keys = [Line2D([], [], color=c, marker=m, label=name) for name, (c, m) in styles.items()]
    keys.append(Line2D([], [], color="grey", linestyle="--", label="as published (Li and Lin)"))
    page.legend(handles=keys, loc="outside lower center", ncols=4, frameon=False)
    with new_file(path, True) as draft:
        page.savefig(draft)


def _panel(
    axes: Axes, figure: str, outcomes: Mapping[Job, Outcome], styles: Mapping[str, tuple[str, str]]
) -> None:
    paper = {point: ious for point, ious in published().items() if point.figure == figure}
    for name, (colour, marker) in styles.items():
        theirs = [(point.varied[1], ious[name]) for point, ious in paper.items() if name in ious]
        ours = [
            (job.point.varied[1], outcome.iou)
            for job, outcome in outcomes.items()
            if job.algorithm == name and job.point in paper
        ]
        axes.plot(*zip(*sorted(theirs), strict=True), color=colour, linestyle="--", linewidth=1)
        axes.plot(*zip(*sorted(ours), strict=True), color=colour, marker=marker, markersize=4)
    varied = next(iter(paper)).varied[0]
    axes.set(title=f"{figure}: {FIGURES[figure]}", ylabel="mean IoU", ylim=(0, 1.03))
    axes.set_xlabel("readings in a channel, M" if varied == "M" else "ones among 500 unknowns")
    axes.grid(alpha=0.3)
