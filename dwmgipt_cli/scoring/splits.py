"""--split: a list of the frames or sequences to use."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from dwmgipt_cli.errors import UsageError
from dwmgipt_cli.scoring.folders import files_under, some_of
from dwmgipt_cli.scoring.labels.parsing import numbered_lines, without_suffix
from dwmgipt_cli.scoring.pairing import Slot, loose_parts, partners, sequence_names
from dwmgipt_cli.text import read_text


@dataclass(frozen=True)
class Subset:
    """The frames that a list names, the sequences that it names whole, and its lines that name nothing."""

    file: Path
    slots: list[Slot]
    sequences: set[tuple[str, Path | None]]
    unknown: list[str]


def _find(split: Path, dataset: Path | None) -> Path:
    """The list as a path, a path in the dataset, or the name of a text file anywhere in it."""
    if split.is_file():
        return split
    lists = (
        [path for path in files_under(dataset) if path.suffix == ".txt"]
        if dataset and dataset.is_dir()
        else []
    )
    wanted = without_suffix(split.as_posix())
    found = [path for path in lists if f"/{path.with_suffix('').as_posix()}".endswith(f"/{wanted}")]
    found = found or [path for path in lists if path.stem.startswith(f"{wanted}_")]
    if len(found) > 1:
        raise UsageError(f"--split {split} could be {some_of(found)}. Give its path.")
    if not found:
        raise UsageError(
            f"--split {split}: there is no such file. Give a text file with a name on each line."
        )
    return found[0]


def choose(split: Path, dataset: Path | None, slots: Sequence[Slot]) -> Subset:
    file = _find(split, dataset)
    lines = dict.fromkeys(line.strip("\"'“”,; ") for _, line in numbered_lines(read_text(file)))
    if not lines:
        raise UsageError(f"{file}: this list is empty. Write the name of a frame on each line.")
    by_name = {slot.name: slot for slot in slots}
    # A name may end like a suffix, so it is tried as it stands first.
    spelled = {line if line in by_name else without_suffix(line): line for line in lines}
    pairs = partners(spelled, by_name)
    endings = defaultdict(set)
    for sequence, slot in {slot.sequence: slot for slot in slots}.items():
        for parts in sequence_names(slot):
            for start in range(len(parts)):
                endings[parts[start:]].add(sequence)
    wholes = {name: endings[loose_parts(name.rstrip("/"))] for name in spelled if name not in pairs}
    names, sequences = set(pairs.values()), set().union(*wholes.values())
    chosen = [slot for slot in slots if slot.name in names or slot.sequence in sequences]
    return Subset(file, chosen, sequences, [spelled[name] for name, own in wholes.items() if not own])
