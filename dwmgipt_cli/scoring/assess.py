"""Score saved results against their labels."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.errors import FrameError, UsageError
from dwmgipt_cli.names import natural_key
from dwmgipt_cli.progress import progress
from dwmgipt_cli.readers.picture import Picture
from dwmgipt_cli.readers.selection import parse_frames, parse_roi
from dwmgipt_cli.runs.messages import counted
from dwmgipt_cli.scoring.detected import numbered_slots
from dwmgipt_cli.scoring.folders import some_of
from dwmgipt_cli.scoring.footage import Position, list_footage, pictures
from dwmgipt_cli.scoring.identity import Identified, Identities, identities
from dwmgipt_cli.scoring.labels.annotations import Annotation
from dwmgipt_cli.scoring.labels.discovery import MASKS, LabelSet, read_labels
from dwmgipt_cli.scoring.labels.masks import check_same_size
from dwmgipt_cli.scoring.metrics import FrameScore, score_frame, sequences_of
from dwmgipt_cli.scoring.pairing import NUMBERING_RULE, PAIRING_RULE, Slot, Stray, pair_up, partners
from dwmgipt_cli.scoring.saved import SavedResults
from dwmgipt_cli.scoring.splits import Subset, choose
from dwmgipt_cli.workers.pool import WORKER_DIED, parallel_map


@dataclass
class Assessment:
    """By frame name, its score or why it has none. `notes` say what was assumed or left out.

    `identities` are by sequence, if the run has tracks and the labels have ids.
    """

    labels: LabelSet | None
    scores: dict[str, FrameScore | str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    identities: dict[str, Identities] = field(default_factory=dict)


@dataclass(frozen=True)
class _Case:
    """A frame to score. `image` is the frame itself or why it is not there, if --images was given."""

    name: str
    annotation: Annotation
    shape: tuple[int, ...] | None = None
    image: tuple[Position, Array] | str | None = None


def _score(results: SavedResults, case: _Case) -> FrameScore | str:
    if isinstance(case.image, str):
        return case.image
    name = case.name
    shown = results.files.get(name) or results.maps.get(name) or results.detected.positions.get(name) or name
    try:
        mask, score, target = results.read(name)
        position, frame = case.image or (None, None)
        shape = next((image.shape for image in (mask, score, frame) if image is not None), case.shape)
        if frame is not None and shape:
            check_same_size(shape, shown, frame.shape, position)
        labels = case.annotation.labels(shape, shown)
    except FrameError as error:
        return str(error)
    if mask is None and results.masks and case.annotation.is_mask:
        return f"its mask is gone from {next(iter(results.masks.values())).parent}. Run `detect` again."
    spots = results.detected.spots.get(name) if results.threshold is None else None
    roi = parse_roi(results.input.roi)
    return score_frame(mask, labels, score, target, frame, spots=spots, shape=shape, roi=roi)


def _with_images(cases: Sequence[_Case], results: SavedResults, folder: Path) -> Iterator[_Case]:
    frames = {slot.name: at for slot, at in list_footage(folder, replace(results.input, frames="")).items()}
    found = partners([case.name for case in cases], frames)
    if not found:
        raise UsageError(
            f"no result ({some_of(results.names, 2)}) is named like any image in {folder} "
            f"({some_of(list(frames), 2)}). Check --images."
        )
    read = pictures((frames[found[case.name]] for case in cases if case.name in found), results.input)
    for case in cases:
        picture = next(read) if case.name in found else f"it has no image in {folder}. Add one of its name."
        image = (frames[found[case.name]], picture.pixels) if isinstance(picture, Picture) else picture
        yield replace(case, image=image)


def _with_shapes(cases: Sequence[_Case], results: SavedResults) -> Iterator[_Case]:
    """With nothing saved, a frame's size comes from its source. One frame tells it for a whole video."""

    @functools.lru_cache(maxsize=1)
    def shape_in(first: Position) -> tuple[int, ...] | None:
        (picture,) = pictures([first], results.input)
        return picture.pixels.shape if isinstance(picture, Picture) else None

    firsts: dict[Path, Position] = {}
    for case in cases:
        position = results.detected.positions.get(case.name)
        if position and case.name not in results.files and case.name not in results.maps:
            case = replace(case, shape=shape_in(firsts.setdefault(position.file, position)))
        yield case


def _is_unasked(stray: Stray, results: SavedResults, choice: Subset | None) -> bool:
    """Whether --split or the run's --frames left this frame out."""
    if choice and not (stray.beside and stray.beside.sequence in choice.sequences):
        return True
    if not results.input.frames or not stray.beside:
        return False
    return stray.number is None or stray.number not in parse_frames(results.input.frames)


def _no_result(stray: Stray) -> str:
    file = stray.annotation.file
    if stray.number is None:
        hint = " (`detect` enters subfolders with --recursive)" * ("/" in stray.name and not stray.beside)
        return f"{file} has no result. Run the detector on its frame{hint}, or leave it out with --split."
    if not stray.beside:
        return f"{file} matches no sequence of the results. Put it in that sequence's folder."
    return f"{file} labels a frame that the results lack. {NUMBERING_RULE}"


def _annotations(
    report: Assessment, results: SavedResults, slots: list[Slot], choice: Subset | None, pair_by: str | None
) -> dict[str, Annotation]:
    """The labels of each frame that has any. Frames and labels that do not pair up go into the report."""
    chosen, labels = choice.slots if choice else slots, report.labels
    if labels is None:
        return {slot.name: Annotation() for slot in chosen}
    pairing = pair_up(labels, slots, chosen, pair_by)
    if not pairing.found:
        kind, rule = ("true mask", PAIRING_RULE) if labels.kind == MASKS else ("label", "")
        raise UsageError(
            f"no result ({some_of(results.names, 2)}) is named like any {kind} in {labels.source} "
            f"({some_of(labels.names, 2)}). {rule or 'Give labels the name of their frame, video or folder.'}"
        )
    report.notes += pairing.notes
    for slot in chosen if labels.kind == MASKS else ():
        if slot.name not in pairing.found:
            file = results.files.get(slot.name, slot.name)
            report.scores[slot.name] = f"{file} has no true mask in {labels.source}. Add one of its name."
    lost = [stray for stray in pairing.strays if not _is_unasked(stray, results, choice)]
    report.scores |= {stray.name: _no_result(stray) for stray in lost}
    if unasked := len(pairing.strays) - len(lost):
        flag = "--split" if choice else f"the run's --frames {results.input.frames}"
        report.notes.append(f"Left out by {flag}: the labels of {counted(unasked, 'frame')}.")
    return {slot.name: pairing.found[slot.name] for slot in chosen if slot.name in pairing.found}


def _identities(scored: list[str], annotations: dict[str, Annotation], results: SavedResults) -> Identities:
    """Of one sequence's frames, whose labels all have ids."""
    tracks, roi = results.detected.tracks or {}, parse_roi(results.input.roi)

    def identified(name: str) -> Identified:
        every = annotations[name].labels(None, name)
        labels = every.within(roi)
        inside = labels.centres.tolist()
        pairs = zip(annotations[name].ids or (), every.centres.tolist(), strict=True)
        objects = [one for one, centre in pairs if roi is None or centre in inside]
        return Identified(labels, objects, results.detected.spots[name][:, :2], tracks[name])

    return identities(map(identified, scored))


def assess(
    results: SavedResults,
    truth: Path | None,
    images: Path | None,
    split: Path | None,
    pair_by: str | None,
    jobs: int | None,
) -> Assessment:
    """Score each frame, or say why it cannot be. With no `truth`, no frame has a target."""
    report = Assessment(read_labels(truth) if truth else None)
    home = truth and (truth.parent if truth.is_file() else truth)
    slots = numbered_slots(results.names, results.detected.positions, results.input.frames, home)
    choice = choose(split, home, slots) if split else None
    annotations = _annotations(report, results, slots, choice, pair_by)
    for line in choice.unknown if choice else ():
        report.scores[line] = f"{split} lists what the results lack, or have twice. Run the detector on it."
    errors = results.detected.errors
    for slot in choice.slots if choice else slots:
        if slot.name in errors:
            report.scores[slot.name] = f"the run failed on it: {errors[slot.name]}"
    cases = [_Case(name, annotation) for name, annotation in annotations.items() if name not in errors]
    ready = _with_images(cases, results, images) if images else _with_shapes(cases, results)
    done = parallel_map(functools.partial(_score, results), ready, jobs, on_death=lambda _: WORKER_DIED)
    for case, score in zip(cases, progress(done, len(cases), label="scoring"), strict=True):
        report.scores[case.name] = score
    report.scores = {name: report.scores[name] for name in sorted(report.scores, key=natural_key)}
    if results.detected.tracks is not None and results.threshold is None:
        for sequence, scores in sequences_of(report.scores).items():
            scored = [name for name, score in scores.items() if isinstance(score, FrameScore)]
            own = [annotations[name] for name in scored]
            if any(one.ids for one in own) and all(one.ids or one.boxes == () for one in own):
                report.identities[sequence] = _identities(scored, annotations, results)
    if outside := sum(score.outside for score in report.scores.values() if isinstance(score, FrameScore)):
        report.notes.append(f"Left out by the run's --roi {results.input.roi}: {counted(outside, 'label')}.")
    return report
