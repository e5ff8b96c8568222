"""The settings of a run as its folder keeps them, the ignore mask among them."""

import hashlib

from dwmgipt_cli import schema
from dwmgipt_cli.arrays import Array
from dwmgipt_cli.errors import UsageError
from dwmgipt_cli.pipeline.presets import load_settings, to_yaml
from dwmgipt_cli.runs.record import Record
from dwmgipt_cli.runs.work import Job
from dwmgipt_cli.writers.atomic import write_atomic
from dwmgipt_cli.writers.encode import write_image
from dwmgipt_cli.writers.layout import CONFIG, IGNORE_MASK

# The limit changes no result, and the mask counts by its content rather than its path.
_NOT_COMPARED = ("input.max_pixels", "input.ignore_mask")


def _digest(mask: Array | None) -> str:
    return "" if mask is None else hashlib.sha256(f"{mask.shape}".encode() + mask.tobytes()).hexdigest()


def store_settings(record: Record, job: Job, preset: str) -> None:
    """Commit the settings to the record, then write config.yaml and its own copy of the ignore mask."""
    record.set_fact("settings", schema.flatten(job.settings))
    record.set_fact("preset", record.fact("preset", preset))
    record.set_fact("ignore_mask", _digest(job.ignore))
    record.commit()
    settings = job.settings
    if job.ignore is not None:
        write_image(job.out / IGNORE_MASK, job.ignore)
        settings = schema.changed(settings, {"input.ignore_mask": str((job.out / IGNORE_MASK).resolve())})
    write_atomic(job.out / CONFIG, to_yaml(settings).encode())


def check_same_settings(record: Record, job: Job) -> None:
    """Refuse to mix results. A setting that is newer than the folder takes its preset's value."""
    try:
        before = schema.flatten(load_settings(record.fact("preset"), overrides=record.fact("settings")))
    except UsageError:
        differences = ["some that this version does not know"]
    else:
        differences = [
            f"{key} was {before[key]} and is now {value}"
            for key, value in schema.flatten(job.settings).items()
            if value != before[key] and key not in _NOT_COMPARED
        ]
    if record.fact("ignore_mask") != _digest(job.ignore):
        differences.insert(0, "the ignore mask has changed")
    if differences:
        more = f"; and {len(differences) - 3} more" if len(differences) > 3 else ""
        raise UsageError(
            f"{job.out}: this holds results of different settings ({'; '.join(differences[:3])}{more}). "
            f"Choose another folder, go on with --config {job.out / CONFIG}, or restart with --overwrite."
        )
