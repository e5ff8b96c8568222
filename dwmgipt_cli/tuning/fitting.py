"""One fit, and its cross-validation."""

import functools
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from dwmgipt_cli import schema
from dwmgipt_cli.detectors.registry import detector_for
from dwmgipt_cli.pipeline.settings import Settings
from dwmgipt_cli.pipeline.stream import searched
from dwmgipt_cli.readers.picture import Picture
from dwmgipt_cli.scoring.matching import Counts, count_frame, spots_of
from dwmgipt_cli.tuning import classic_fits, learned_fits
from dwmgipt_cli.tuning.augment import altered_copies, plain_examples, sky_examples
from dwmgipt_cli.tuning.cuts import Scored, cuts, score_cuts, totals
from dwmgipt_cli.tuning.examples import Example
from dwmgipt_cli.tuning.verdict import best_cut

PARTS = ("spots", "outline", "confidence", "threshold")


@dataclass(frozen=True)
class Model:
    """How a detector's weights are fitted. `views_of` does, for a frame, the work that no weight changes."""

    views_of: Callable[[Example, Settings], Iterable[Any]]
    fits: Mapping[str, Callable[[Sequence[Any], Settings, float], Settings]]
    made_up: tuple[Callable[[str], list[Example]], ...]


MODELS = {
    "learned": Model(learned_fits.views_of, learned_fits.FITS, (plain_examples, sky_examples)),
    "salience": Model(classic_fits.views_of, classic_fits.FITS, (plain_examples,)),
}


def parts_of(settings: Settings) -> list[str]:
    """The parts that this detector has to fit."""
    return [*(MODELS[settings.prior].fits if detector_for(settings).is_calibrated else ()), "threshold"]


@dataclass(frozen=True)
class Goal:
    """What to fit. The threshold aims at the best Pd within `max_fa` per pixel, or else at F1 and IoU."""

    parts: Collection[str]
    stiffness: float
    augment: bool
    max_fa: float | None = None


@dataclass(frozen=True)
class HeldOut:
    """A frame's scores under settings that were fitted without its fold."""

    example: Example
    counts: Counts
    scored: Scored


def counts_of(example: Example, settings: Settings) -> Counts:
    result = searched(Picture(example.frame), settings, example.ignore)
    return count_frame(result.mask, example.labels, spots_of(result.detections))


class Fitter:
    """Fits `start` to any subset of `examples`, doing only once what all subsets share."""

    def __init__(self, start: Settings, examples: Sequence[Example], goal: Goal) -> None:
        self.start, self.examples, self.goal = start, examples, goal
        self.counts_at_start = functools.cache(functools.partial(counts_of, settings=start))
        fitted = [part for part in parts_of(start)[:-1] if part in goal.parts]
        self._fits = [MODELS[start.prior].fits[part] for part in fitted]
        self._views: dict[Example, list[Any]] = {}
        self._plain: list[Any] = []
        self._unfitted: dict[Example, Scored] = {}
        if not self._fits:
            self._unfitted = {example: score_cuts(example, start) for example in examples}
            return
        model = MODELS[start.prior]
        self._views = {example: list(model.views_of(example, start)) for example in examples}
        if goal.augment:
            # A copy is filed under its original, so that it never trains a fold that holds that out.
            for original, copy in altered_copies(examples):
                self._views[original] += model.views_of(copy, start)
            made_up = (one for make in model.made_up for one in make(start.input.polarity))
            self._plain = [view for one in made_up for view in model.views_of(one, start)]

    def _score(self, examples: Sequence[Example], settings: Settings) -> list[Scored]:
        return [score_cuts(one, settings) if self._fits else self._unfitted[one] for one in examples]

    def fit(self, examples: Sequence[Example]) -> Settings:
        settings = self.start
        views = [view for example in examples for view in self._views.get(example, [])] + self._plain
        for fit in self._fits:
            settings = fit(views, settings, self.goal.stiffness)
        if "threshold" in self.goal.parts:
            at_start = sum(map(self.counts_at_start, examples), Counts())
            chosen = best_cut(totals(self._score(examples, settings)), self.goal.max_fa, at_start)
            settings = schema.changed(settings, cuts(settings)[chosen])
        return settings

    def cross_validate(self, folds: Sequence[int]) -> Iterator[list[HeldOut]]:
        """Hold out each fold in turn; `folds` has the fold of each example."""
        for fold in sorted(set(folds)):
            held = [example for example, own in zip(self.examples, folds, strict=True) if own == fold]
            settings = self.fit(
                [example for example, own in zip(self.examples, folds, strict=True) if own != fold]
            )
            yield [
                HeldOut(example, counts_of(example, settings), scored)
                for example, scored in zip(held, self._score(held, settings), strict=True)
            ]
