"""The settings of a run as its folder keeps them, the ignore mask among them."""

import hashlib
from dataclasses import replace

from dwmgipt_cli import schema
from dwmgipt_cli.arrays import Array
from dwmgipt_cli.errors import UsageError
from dwmgipt_cli.pipeline.presets import Choice, stored_settings, to_yaml
from dwmgipt_cli.pipeline.settings import Settings
from dwmgipt_cli.runs.messages import Messages
from dwmgipt_cli.runs.progress import say
from dwmgipt_cli.runs.record import Record
from dwmgipt_cli.runs.work import Job
from dwmgipt_cli.writers.atomic import write_atomic
from dwmgipt_cli.writers.encode import write_image
from dwmgipt_cli.writers.layout import CONFIG, IGNORE_MASK

# The limit changes no result, and the mask counts by its content rather than its path.
_NOT_COMPARED = ("input.max_pixels", "input.ignore_mask")


def _digest(mask: Array | None) -> str:
    return "" if mask is None else hashlib.sha256(f"{mask.shape}".encode() + mask.tobytes()).hexdigest()


def _in_words(choice: Choice) -> str:
    """What was asked for, which stays the same when a default changes."""
    named = sorted((key, value) for key, value in choice.named.items() if key not in _NOT_COMPARED)
    return repr((choice.preset, named))


def store_settings(record: Record, job: Job, choice: Choice) -> None:
    """Commit the settings to the record, then write config.yaml and its own copy of the ignore mask."""
    record.set_fact("settings", schema.flatten(job.settings))
    record.set_fact("preset", record.fact("preset", choice.preset))
    record.set_fact("request", _in_words(choice))
    record.set_fact("ignore_mask", _digest(job.ignore))
    record.commit()
    settings = job.settings
    if job.ignore is not None:
        write_image(job.out / IGNORE_MASK, job.ignore)
        settings = schema.changed(settings, {"input.ignore_mask": str((job.out / IGNORE_MASK).resolve())})
    write_atomic(job.out / CONFIG, to_yaml(settings).encode())


def _spelled(value: object) -> object:
    return "empty" if value == "" else value


def _differences(old: Settings, new: Settings) -> list[str]:
    before = schema.flatten(old)
    return [
        f"{key} was {_spelled(before[key])} and is now {_spelled(value)}"
        for key, value in schema.flatten(new).items()
        if value != before[key] and key not in _NOT_COMPARED
    ]


def continued(record: Record, job: Job, choice: Choice) -> Job:
    """The job with the settings that made the folder, if the user asks for what they asked for then."""
    try:
        stored = stored_settings(record.fact("settings"))
    except UsageError:
        differences = ["some that this version does not know"]
    else:
        readings = job.settings, choice.as_first_released()
        differences = min((_differences(stored, reading) for reading in readings), key=len)
        if record.fact("request") == _in_words(choice):
            differences = []
    if record.fact("ignore_mask") != _digest(job.ignore):
        differences.insert(0, "the ignore mask has changed")
    if differences:
        more = f"; and {len(differences) - 3} more" if len(differences) > 3 else ""
        raise UsageError(
            f"{job.out}: this holds results of different settings ({'; '.join(differences[:3])}{more}). "
            f"Choose another folder, go on with --config {job.out / CONFIG}, or restart with --overwrite."
        )
    asked = schema.flatten(job.settings)
    return replace(job, settings=schema.changed(stored, {key: asked[key] for key in _NOT_COMPARED}))


def tell_of_newer_defaults(record: Record, asked: Job, used: Job, choice: Choice, messages: Messages) -> None:
    """Once in the log and once on the screen, so that a quiet run does not use it up."""
    if _differences(used.settings, asked.settings):
        text = (
            f"{used.out} goes on with the settings that made it, but this version has a newer default. "
            "To take it, choose another folder, or add --overwrite once."
        )
    elif choice.is_of_earlier_release:
        text = (
            f"{choice.source} is from an earlier version and keeps its behaviour, but this version has a "
            "newer default. To take it, keep only the keys that you changed, and use a new folder."
        )
    else:
        return
    told = record.fact("told", [])
    for place, is_open in (("log", messages.file is not None), ("screen", not messages.quiet)):
        if is_open and place not in told:
            (messages.log if place == "log" else say)(f"note: {text}")
            told.append(place)
    record.set_fact("told", told)
