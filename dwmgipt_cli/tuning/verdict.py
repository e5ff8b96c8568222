"""Whether fitted settings are better than those they started from."""

from collections.abc import Sequence
from dataclasses import dataclass

from dwmgipt_cli.scoring.columns import MILLION
from dwmgipt_cli.scoring.matching import Counts

# A share of Pd or IoU that is too small to count, either way.
SLACK = 0.01
# The same for false alarms, as a share of their number.
FALSE_SLACK = 0.1
# Each further target that is hit may bring one false detection of this many pixels.
PIXELS_A_HIT = 20


@dataclass(frozen=True)
class Verdict:
    use_fit: bool
    reason: str


def _losses(before: Counts, after: Counts, max_fa: float | None) -> list[str]:
    gained = max(after.hits - before.hits, 0)
    more_false = (
        after.false_pixels > (1 + FALSE_SLACK) * before.false_pixels + PIXELS_A_HIT * gained
        or after.false_objects > (1 + FALSE_SLACK) * before.false_objects + gained
    )
    is_bought = max_fa is not None and after.fa <= max_fa and after.pd > before.pd + SLACK
    faults = {
        "misses more targets": after.pd < before.pd - SLACK,
        "raises more false alarms": more_false and not is_bought,
        "passes --max-fa": max_fa is not None and before.fa <= max_fa < after.fa,
        "outlines targets worse": after.has_iou and after.iou < before.iou - SLACK and not is_bought,
    }
    return [fault for fault, applies in faults.items() if applies]


def _gains(before: Counts, after: Counts) -> list[str]:
    merits = {
        "finds more targets": after.pd > before.pd + SLACK,
        "raises fewer false alarms": after.false_pixels < (1 - FALSE_SLACK) * before.false_pixels
        and after.false_objects < before.false_objects,
        "outlines targets better": after.has_iou and after.iou > before.iou + SLACK,
    }
    return [merit for merit, applies in merits.items() if applies]


def judge(before: Counts, after: Counts, max_fa: float | None = None) -> Verdict:
    """The fit must gain in Pd, false alarms or IoU and lose in none, unless `max_fa` asks for that trade."""
    if max_fa is not None and after.fa <= max_fa < before.fa and after.hits:
        cost = ", at the cost of some targets" if after.hits < before.hits else ""
        return Verdict(True, f"brings Fa within --max-fa{cost}")
    if losses := _losses(before, after, max_fa):
        return Verdict(False, " and ".join(losses))
    gains = _gains(before, after)
    return Verdict(bool(gains), " and ".join(gains) or "is no better")


def choose_cut(at_cuts: Sequence[Counts], start: Counts, max_fa: float | None) -> int:
    """The threshold of best F1 and IoU, from those that `judge` prefers to the `start` if there are any.

    Given a limit, the one of best Pd within it, and failing that of least Fa.
    """

    def rank(index: int) -> tuple[float, ...]:
        counts = at_cuts[index]
        merit = counts.f1 + (counts.iou if counts.has_iou else 0)
        if max_fa is None:
            return judge(start, counts).use_fit, merit
        return -max(counts.fa, max_fa), counts.pd, merit

    return max(range(len(at_cuts)), key=rank)


def changes(before: Counts, after: Counts) -> str:
    """The figures that a verdict rests on."""
    figures = [
        f"Pd {100 * before.pd:.1f} → {100 * after.pd:.1f}%",
        f"Fa {MILLION * before.fa:.1f} → {MILLION * after.fa:.1f} per million",
        f"false detections {before.false_objects} → {after.false_objects}",
    ]
    return ", ".join(figures + [f"IoU {100 * before.iou:.1f} → {100 * after.iou:.1f}%"] * after.has_iou)
