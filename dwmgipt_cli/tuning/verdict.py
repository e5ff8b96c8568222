"""Whether fitted settings are better than those they started from."""

import math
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
# Chance alone passes this many standard errors one time in twenty.
BEYOND_CHANCE = 1.645
MORE_HITS, FEWER_FALSE, BETTER_OUTLINES = "finds more targets", "raises fewer false alarms", "outlines better"


@dataclass(frozen=True)
class Verdict:
    """`reason` goes on from "the fit"."""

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
        "breaks --max-fa": max_fa is not None and before.fa <= max_fa < after.fa,
        "outlines worse": after.has_iou and after.iou < before.iou - SLACK and not is_bought,
    }
    return [fault for fault, applies in faults.items() if applies]


def _gains(before: Counts, after: Counts) -> list[str]:
    merits = {
        MORE_HITS: after.pd > before.pd + SLACK,
        FEWER_FALSE: after.false_objects < (1 - FALSE_SLACK) * before.false_objects,
        BETTER_OUTLINES: after.has_iou and after.iou > before.iou + SLACK,
    }
    return [merit for merit, applies in merits.items() if applies]


def _is_beyond_chance(gain: str, before: Sequence[Counts], after: Sequence[Counts]) -> bool:
    """A paired test: were the two alike, each frame's change could as well have had the other sign."""
    iou = sum(before, Counts()).iou

    def merit(frame: Counts) -> float:
        # The last adds up to more than 0 exactly when the pooled IoU is above the start's.
        overlap = frame.intersection - iou * frame.union
        return {MORE_HITS: frame.hits, FEWER_FALSE: -frame.false_objects, BETTER_OUTLINES: overlap}[gain]

    steps = [merit(new) - merit(old) for old, new in zip(before, after, strict=True)]
    return sum(steps) > BEYOND_CHANCE * math.hypot(*steps)


def judge(before: Sequence[Counts], after: Sequence[Counts], max_fa: float | None = None) -> Verdict:
    """Compare the counts of the same frames under the start and under the fit.

    The fit must clearly gain in Pd, false alarms or IoU and lose in none, unless `max_fa` asks for the trade.
    """
    old, new = sum(before, Counts()), sum(after, Counts())
    if max_fa is not None and new.fa <= max_fa < old.fa and new.hits:
        cost = ", at the cost of some targets" if new.hits < old.hits else ""
        return Verdict(True, f"brings Fa within --max-fa{cost}")
    if losses := _losses(old, new, max_fa):
        return Verdict(False, " and ".join(losses))
    gains = _gains(old, new)
    if clear := [gain for gain in gains if _is_beyond_chance(gain, before, after)]:
        return Verdict(True, " and ".join(clear))
    return Verdict(False, "is no better than chance would explain" if gains else "is no better")


def best_cut(at_cuts: Sequence[Counts], max_fa: float | None, start: Counts | None = None) -> int:
    """The threshold of best F1 and IoU, from those that lose nothing against the `start` if there are any.

    Given a limit, the one of best Pd within it, and failing that of least Fa.
    """

    def rank(index: int) -> tuple[float, ...]:
        counts = at_cuts[index]
        merit = counts.f1 + (counts.iou if counts.has_iou else 0)
        if max_fa is None:
            return start is None or not _losses(start, counts, None), merit
        return -max(counts.fa, max_fa), counts.pd, merit

    ranks = [rank(index) for index in range(len(at_cuts))]
    highest = max(ranks)
    best = [index for index, own in enumerate(ranks) if own == highest]
    # Few frames score many thresholds alike. The middle one leaves room on both sides for new frames.
    return best[len(best) // 2]


def changes(before: Sequence[Counts], after: Sequence[Counts]) -> str:
    """The figures that a verdict rests on."""
    old, new = sum(before, Counts()), sum(after, Counts())
    figures = [
        f"Pd {100 * old.pd:.1f} to {100 * new.pd:.1f}%",
        f"Fa {MILLION * old.fa:.1f} to {MILLION * new.fa:.1f} per million",
        f"false detections {old.false_objects} to {new.false_objects}",
    ]
    return ", ".join(figures + [f"IoU {100 * old.iou:.1f} to {100 * new.iou:.1f}%"] * new.has_iou)
