"""Which labels belong to which frame: by name, or by the frame's number in its sequence."""

import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from dwmgipt_cli.errors import UsageError
from dwmgipt_cli.runs.messages import counted
from dwmgipt_cli.scoring.folders import is_for_frames, is_for_labels, some_of
from dwmgipt_cli.scoring.labels.annotations import Annotation, LabelFile
from dwmgipt_cli.scoring.labels.discovery import MASKS, LabelSet

MASK_ENDINGS = ("_pixels0", "_mask")
PAIRING_RULE = "A mask has its frame's name, perhaps followed by " + " or ".join(MASK_ENDINGS) + "."
NUMBERING_RULE = "Positions count from 0, but from 1 in MOT text; --pair-by name reads numbers as names."
# SIRST-V2 keeps its frames without a target, and without a mask, in this folder.
EMPTY_FOLDER = "backgrounds"

Parts = tuple[str, ...]


@dataclass(frozen=True)
class Slot:
    """A frame and its position from 0 in its sequence, whose folder or video is `origin`, if that is known.

    If the sequence is a folder of images, `stills` has the name of the image at each position.
    """

    name: str
    number: int
    origin: Path | None = None
    stills: Mapping[int, str] = field(default_factory=dict, compare=False, repr=False)

    @property
    def folder(self) -> str:
        return self.name.rpartition("/")[0]

    @property
    def sequence(self) -> tuple[str, Path | None]:
        return self.folder, self.origin


@dataclass(frozen=True)
class Stray:
    """Labels that match no frame. `beside` is a frame of their sequence, if that sequence is present."""

    name: str
    annotation: Annotation
    number: int | None = None
    beside: Slot | None = None


@dataclass
class Pairing:
    """`found` is by frame name. `assumed` names those in it that no file mentions, and so have no target."""

    found: dict[str, Annotation] = field(default_factory=dict)
    strays: list[Stray] = field(default_factory=list)
    assumed: set[str] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)


def loose_parts(name: str) -> Parts:
    """A path without the folders that only say what kind of file it is, and without a repeated part."""
    *folders, last = re.split(r"[/\\]", name)
    kept = [part for part in folders if not is_for_frames(part) and not is_for_labels(part)]
    # CVAT puts "frame_" before the number of a video's frame.
    last = re.sub(r"^frame_(?=\d{6}$)|(" + "|".join(MASK_ENDINGS) + ")$", "", last)
    return tuple(part for part, _ in itertools.groupby([*kept, last]))


def folder_parts(folder: object) -> Parts:
    """`loose_parts` for the path of a folder, whose last part is dropped too if it is named like `images`."""
    return loose_parts(f"{folder}/*")[:-1]


def partners(names: Collection[str], others: Collection[str]) -> dict[str, str]:
    """For each name, the other that equals it; failing that, the only one whose path ends alike."""
    found = {name: name for name in names if name in others}
    by_last = defaultdict(list)
    for other in others:
        if other not in found:
            parts = loose_parts(other)
            by_last[parts[-1]].append((other, parts))
    loose = {name: loose_parts(name) for name in names if name not in found}
    taken = set(found)
    for is_whole in (True, False):
        links = [
            (name, other)
            for name, mine in loose.items()
            if name not in found
            for other, theirs in by_last[mine[-1]]
            if other not in taken
            and (mine == theirs if is_whole else mine[-len(theirs) :] == theirs[-len(mine) :])
        ]
        of_name, of_other = Counter(name for name, _ in links), Counter(other for _, other in links)
        found |= {name: other for name, other in links if of_name[name] == of_other[other] == 1}
        taken = set(found.values())
    return found


def sequence_names(slot: Slot) -> list[Parts]:
    """The paths that its sequence may go by: its name, its folder or video, and a video's folder."""
    names = [slot.folder] if slot.folder else []
    if slot.origin:
        origin = slot.origin.resolve()
        names += map(str, [origin] if origin.is_dir() else [origin.with_suffix(""), origin.parent])
    return list(map(folder_parts, names))


def _shared_ending(first: Parts, second: Parts) -> int:
    pairs = zip(first[::-1], second[::-1], strict=False)
    return len(list(itertools.takewhile(lambda pair: pair[0] == pair[1], pairs)))


def _owners(files: Sequence[LabelFile], firsts: Sequence[Slot]) -> dict[Path, Slot]:
    """The first frame of each file's sequence: the one whose path ends most like its own."""
    if len(files) == len(firsts) == 1:
        return {files[0].path: firsts[0]}
    names = {slot: sequence_names(slot) for slot in firsts}
    likeness = {}
    for file in files:
        stem = re.sub(r"[_-](gt|labels?)$", "", str(file.path.resolve().with_suffix("")))
        own = folder_parts(stem), folder_parts(file.path.resolve().parent)
        for slot in firsts:
            # The file's own name counts before that of its folder.
            likeness[file.path, slot] = tuple(
                max((_shared_ending(mine, name) for name in names[slot]), default=0) for mine in own
            )
    owners: dict[Path, Slot] = {}
    for level in sorted(set(likeness.values()) - {(0, 0)}, reverse=True):
        free = [
            (path, slot)
            for (path, slot), value in likeness.items()
            if value == level and path not in owners and slot not in owners.values()
        ]
        rivals = Counter(itertools.chain.from_iterable(free))
        owners |= {path: slot for path, slot in free if rivals[path] == rivals[slot] == 1}
        # A file or sequence that is in a tie stays unpaired, and does not fall back on a worse match.
        likeness = {pair: value for pair, value in likeness.items() if not any(rivals[one] for one in pair)}
    return owners


def _numbers_in_names(
    file: LabelFile, stills: Mapping[int, str], pair_by: str | None, notes: list[str]
) -> dict[int, int]:
    """For each position, the label number that its image's name ends in. Empty if positions are meant."""
    digits = {place: re.search(r"\d+$", loose_parts(name)[-1]) for place, name in stills.items()}
    by_name = {place: int(match[0]) for place, match in digits.items() if match}
    if not stills or len(set(by_name.values())) < len(stills):
        if pair_by == "name":
            raise UsageError(f"--pair-by name: {file.path} is not for numbered images. Leave it out.")
        return {}
    if 0 not in by_name.values():
        by_name = {place: number - file.first for place, number in by_name.items()}
    if pair_by or all(place == number for place, number in by_name.items()):
        return {} if pair_by == "position" else by_name
    labelled = set(file.numbered or {})
    as_names, as_positions = (len(labelled.intersection(own)) for own in (by_name.values(), by_name))
    if as_names != as_positions or not labelled:
        return by_name if as_names > as_positions else {}
    if as_names == len(labelled):
        use_names = file.may_name and all(name.isdecimal() for name in stills.values())
    else:
        # Labels beyond the last frame suggest a part of a longer sequence, whose images kept their names.
        use_names = not (0 in labelled and all(number == place + 1 for place, number in by_name.items()))
    taken, other = ("name", "position") if use_names else ("position", "name")
    notes.append(
        f"The frame numbers in {file.path} fit both the images' names and their positions in the folder. "
        f"They were paired by {taken}. For the other reading, pass --pair-by {other}."
    )
    return by_name if use_names else {}


def _pair_by_number(
    files: Sequence[LabelFile], slots: Iterable[Slot], pair_by: str | None, pairing: Pairing
) -> None:
    sequences = defaultdict(list)
    for slot in slots:
        sequences[slot.sequence].append(slot)
    owners = _owners(files, [own[0] for own in sequences.values()])
    for file in files:
        first, left = owners.get(file.path), dict(file.numbered or {})
        numbers = _numbers_in_names(file, first.stills, pair_by, pairing.notes) if first else {}
        for slot in sequences[first.sequence] if first else ():
            number = numbers.get(slot.number, slot.number)
            if file.covered is None and number not in left:
                pairing.assumed.add(slot.name)
            if file.covered is None or number in file.covered:
                pairing.found[slot.name] = left.pop(number, Annotation(file.path, ()))
        places = {number: place for place, number in numbers.items()}
        for n, annotation in sorted(left.items()):
            pairing.strays.append(Stray(f"{file.path}:{n + file.first}", annotation, places.get(n, n), first))


def listed(frames: Sequence[str]) -> str:
    return f"{counted(len(frames), 'frame')} ({some_of(frames, 3)})"


def pair_up(labels: LabelSet, slots: Sequence[Slot], chosen: Sequence[Slot], pair_by: str | None) -> Pairing:
    """Pair all the `slots`, with notes on the `chosen` ones. The caller reports labels that match no frame.

    `pair_by` is "name" or "position", if the user has said what the labels' frame numbers mean.
    """
    by_name = {slot.name: slot for slot in slots}
    pairs = partners(by_name, labels.named)
    pairing = Pairing({name: labels.named[other] for name, other in pairs.items()})
    neighbours = {other.rpartition("/")[0]: by_name[name] for name, other in pairs.items()}
    used = set(pairs.values())
    pairing.strays = [
        Stray(name, annotation, beside=neighbours.get(name.rpartition("/")[0]))
        for name, annotation in labels.named.items()
        if name not in used
    ]
    _pair_by_number(labels.sequences, (slot for slot in slots if slot.name not in pairs), pair_by, pairing)
    for slot in slots if pairs else ():
        is_empty = EMPTY_FOLDER in slot.folder.split("/") if labels.kind == MASKS else labels.omits_empty
        if is_empty and slot.name not in pairing.found and not labels.sequences:
            pairing.found[slot.name] = Annotation() if labels.kind == MASKS else Annotation(labels.source, ())
            pairing.assumed.add(slot.name)
    if assumed := [slot.name for slot in chosen if slot.name in pairing.assumed]:
        note = f"Taken to have no target, as the labels do not mention them: {listed(assumed)}."
        pairing.notes.append(f"{note} If they were never labelled, list the others with --split.")
    if labels.kind != MASKS and (bare := [slot.name for slot in chosen if slot.name not in pairing.found]):
        pairing.notes.append(f"Left out, as no label file covers them: {listed(bare)}.")
    if ignored := sum(len(one.ignored) for one in labels.annotations):
        pairing.notes.append(f"Neither hit nor missed, as their file asks: {counted(ignored, 'label')}.")
    return pairing
