"""Scores on scans, as two tables: a good sizer must not hide a bad image, nor the other way."""

import math
import statistics
from collections.abc import Callable, Iterable, Sequence

from ecimg.benchmark.scans import Scored, truth_of
from ecimg.benchmark.score import Score
from ecimg.benchmark.tables import markdown
from ecimg.pipeline.options import IMAGE_SIZER

IMAGE_HEAD = ["missed", "false", "place mm", "depth mm", "IoU"]
SIZER_HEAD = ["missed", "false", "rms %", "worst %", "unreliable", "confident errors", "loss IoU"]


def scan_tables(results: Sequence[Scored]) -> str:
    """The images' table and, if any run was sized, the sizers'."""
    sizers = {result.run.options.sizer for result in results}
    images = _table(results, IMAGE_HEAD, image_figures, lambda each: each.image, len(sizers) > 1)
    if sizers == {IMAGE_SIZER}:
        return images
    return "\n\n".join(
        [
            images,
            "Above, each algorithm's image alone. Below, each sizer's indications, with the errors "
            "of the deepest points in percent of the wall.",
            _table(results, SIZER_HEAD, sizer_figures, lambda each: each.score, True),
        ]
    )


def image_figures(scores: Sequence[Score]) -> list[str]:
    """The columns of `IMAGE_HEAD`, over some scans. Errors are the worst, and the IoU the mean."""
    matches = [match for score in scores for match in score.matches]
    errors = [m.position_error_mm for m in matches], [m.depth_error_mm for m in matches]
    worst = [f"{max(each):.2f}" if each else "-" for each in errors]
    return [*_counts(scores), *worst, _mean(score.logit_iou for score in scores)]


def sizer_figures(scores: Sequence[Score]) -> list[str]:
    """The columns of `SIZER_HEAD`, over some scans."""
    errors = [error for score in scores for error in score.wall_errors]
    return [
        *_counts(scores),
        f"{math.sqrt(statistics.fmean(error**2 for error in errors)):.1f}" if errors else "-",
        f"{max(errors, key=abs):+.1f}" if errors else "-",
        str(sum(score.unreliable for score in scores)),
        str(sum(score.confident_errors for score in scores)),
        _mean(score.loss_iou for score in scores),
    ]


def _counts(scores: Sequence[Score]) -> list[str]:
    missed, found = sum(len(s.misses) for s in scores), sum(len(s.matches) for s in scores)
    return [f"{missed} of {missed + found}", str(sum(len(s.false_calls) for s in scores))]


def _mean(values: Iterable[float | None]) -> str:
    known = [value for value in values if value is not None]
    return f"{statistics.fmean(known):.2f}" if known else "-"


def _table(
    results: Sequence[Scored],
    head: Sequence[str],
    figures: Callable[[Sequence[Score]], list[str]],
    score_of: Callable[[Scored], Score | None],
    names_sizer: bool,
) -> str:
    """A row for each run, then one for each method over all its scans."""
    methods: dict[tuple[str, ...], list[Scored]] = {}
    groups = []
    for result in results:
        method = (result.run.options.algorithm, result.run.options.sizer)[: 1 + names_sizer]
        methods.setdefault(method, []).append(result)
        groups.append(([truth_of(result.run.scan).stem, *method], [result]))
    groups += [([f"all {len(own)}", *method], own) for method, own in methods.items() if own[1:]]
    labels = ["scan", "algorithm", "sizer"][: 2 + names_sizer]
    rows = [[*labels, *head, "CPU s"]]
    for names, group in groups:
        scores = [score for each in group if (score := score_of(each))]
        cells = figures(scores) if len(scores) == len(group) else ["failed", *"-" * len(head[1:])]
        rows.append([*names, *cells, f"{sum(each.cpu_s for each in group):.1f}"])
    return markdown(rows, labels=len(labels))
