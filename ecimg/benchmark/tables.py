"""The random matrices' results as Markdown tables, which also read well in a terminal."""

from collections.abc import Mapping, Sequence

from ecimg.benchmark.experiments import FIGURES, paper_iou, published
from ecimg.benchmark.trials import Job, Outcome


def trial_tables(outcomes: Mapping[Job, Outcome]) -> str:
    """The mean IoU at each point of each figure, then each algorithm's worst gap to the paper."""
    algorithms = list(dict.fromkeys(job.algorithm for job in outcomes))
    cells = {(job.point, job.algorithm): outcome.iou for job, outcome in outcomes.items()}
    parts = []
    for figure, title in FIGURES.items():
        if points := sorted({point for point, _ in cells if point.figure == figure}):
            rows = [[points[0].varied[0], *algorithms, "paper's best"]] + [
                [str(point.varied[1])]
                + [f"{cells[point, algorithm]:.3f}" for algorithm in algorithms]
                + [f"{max(published()[point].values()):.3f}"]
                for point in points
            ]
            parts += [f"{figure} ({title}): mean IoU", markdown(rows, labels=0)]
    head = ["algorithm", "figure", "worst gap", "at", "CPU ms", "failures"]
    groups: dict[tuple[str, str], dict[Job, Outcome]] = {}
    for job, outcome in outcomes.items():
        groups.setdefault((job.algorithm, job.point.figure), {})[job] = outcome
    summary = [[*key, *_summary(group)] for key, group in groups.items()]
    caption = "Gap to the algorithm's own published curve, or else to the paper's best"
    return "\n\n".join([*parts, caption, markdown([head, *summary], labels=2)])


def _summary(outcomes: Mapping[Job, Outcome]) -> list[str]:
    gaps = {job: found.iou - paper_iou(job.algorithm, job.point) for job, found in outcomes.items()}
    worst = min(gaps, key=gaps.__getitem__)
    return [
        f"{gaps[worst]:+.3f} ± {outcomes[worst].standard_error:.3f}",
        "{} = {}".format(*worst.point.varied),
        f"{sum(found.cpu_ms for found in outcomes.values()) / len(outcomes):.0f}",
        str(sum(found.failures for found in outcomes.values())),
    ]


def markdown(rows: Sequence[Sequence[str]], labels: int) -> str:
    """The first row is the head. The first `labels` columns are aligned left, the rest right."""
    widths = [max(2, *map(len, column)) for column in zip(*rows, strict=True)]
    rule = ["-" * (width - 1) + ("-" if k < labels else ":") for k, width in enumerate(widths)]

    def line(row: Sequence[str]) -> str:
        cells = [
            cell.ljust(width) if k < labels else cell.rjust(width)
            for k, (cell, width) in enumerate(zip(row, widths, strict=True))
        ]
        return f"| {' | '.join(cells)} |"

    return "\n".join(map(line, [rows[0], rule, *rows[1:]]))
