"""The settings of a run as its folder keeps them, the ignore mask and the network among them."""

import ast
import contextlib
import hashlib
import warnings
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import tzlocal

from dwmgipt_cli import __version__, networks, schema
from dwmgipt_cli.arrays import Array
from dwmgipt_cli.compat.settings import translated
from dwmgipt_cli.detectors.registry import detector_for
from dwmgipt_cli.errors import UsageError
from dwmgipt_cli.pipeline.chunks import own_network
from dwmgipt_cli.pipeline.presets import Choice, stored_settings, to_yaml
from dwmgipt_cli.pipeline.recording_settings import CLOCK_KEYS
from dwmgipt_cli.pipeline.settings import Settings
from dwmgipt_cli.priors.learned.network import FIRST_NETWORK
from dwmgipt_cli.record.results import Record
from dwmgipt_cli.writers.atomic import write_if_changed
from dwmgipt_cli.writers.encode import encode_image
from dwmgipt_cli.writers.layout import CONFIG, IGNORE_MASK

# These may differ from run to run. The mask counts by its content rather than its path.
_FREE: tuple[str, ...] = ("input.max_pixels", "input.ignore_mask", "lines", "zones", "every", *CLOCK_KEYS)
_FREE += ("events.before", "events.after", "events.longest")
_NETWORK = "learned.network"


def _digest(mask: Array | None) -> str:
    return "" if mask is None else hashlib.sha256(f"{mask.shape}".encode() + mask.tobytes()).hexdigest()


def network_digests(settings: Settings) -> dict[str, str]:
    """Of the networks that the settings use, by name."""
    names = [settings.learned.network or FIRST_NETWORK] * detector_for(settings).reads(_NETWORK)
    if names and settings.track.enabled:
        names += sorted(name for name in networks.shipped() if name.startswith("movers"))
    return {name: networks.identified(name)[0] for name in names}


def _request(preset: str, named: dict[str, object]) -> tuple[str, list[tuple[str, object]]]:
    """What was asked for, which stays the same when a default changes."""
    return preset, sorted((key, value) for key, value in named.items() if key not in _FREE)


def store_settings(record: Record, settings: Settings, ignore: Array | None, choice: Choice) -> None:
    """Commit the settings to the record, then write config.yaml and its own copy of the ignore mask."""
    out = record.path.parent
    # The settings that gave the recorded frames their times are kept until those have been corrected.
    earlier = schema.flatten(stored_settings(old) if (old := record.fact("settings")) else settings)
    record.set_fact("timed_with", record.fact("timed_with", {key: earlier[key] for key in CLOCK_KEYS}))
    record.set_fact("settings", schema.flatten(settings))
    record.set_fact("preset", record.fact("preset", choice.preset))
    record.set_fact("version", record.fact("version", __version__))
    record.set_fact("request", repr(_request(choice.preset, choice.named)))
    record.set_fact("ignore_mask", _digest(ignore))
    record.set_fact("network", (own_network(settings) or [None])[0])
    record.commit()
    if ignore is not None:
        write_if_changed(out / IGNORE_MASK, encode_image(ignore))
        settings = schema.changed(settings, {"input.ignore_mask": str((out / IGNORE_MASK).resolve())})
    if own_network(settings):
        network = Path(settings.learned.network).expanduser().absolute()
        settings = schema.changed(settings, {_NETWORK: str(network)})
    write_if_changed(out / CONFIG, to_yaml(settings).encode())


def with_lasting_zone(record: Record, settings: Settings) -> Settings:
    """The machine's time zone is noted at the first run, so that a later change of it relabels nothing."""
    if not (zone := record.fact("machine_zone")):
        zone = datetime.now().astimezone().strftime("%z")
        with contextlib.suppress(LookupError, ValueError, OSError), warnings.catch_warnings(action="ignore"):
            named = tzlocal.reload_localzone()
            if datetime.now(named).strftime("%z") == zone:
                zone = str(ZoneInfo(str(named)))
        record.set_fact("machine_zone", zone)
    return settings if settings.recording.zone.strip() else schema.changed(settings, {"recording.zone": zone})


def _spelled(value: object) -> object:
    return "empty" if value == "" else value


def _differences(old: Settings, new: Settings) -> list[str]:
    before = schema.flatten(old)
    return [
        f"{key} was {_spelled(before[key])} and is now {_spelled(value)}"
        for key, value in schema.flatten(new).items()
        if value != before[key] and key not in _FREE
    ]


def _is_same_request(record: Record, choice: Choice) -> bool:
    with contextlib.suppress(ValueError, SyntaxError, TypeError):
        preset, named = ast.literal_eval(record.fact("request", ""))
        named, _ = translated(Settings, dict(named), "")
        return _request(preset, named) == _request(choice.preset, choice.named)
    return False


def continued(record: Record, asked: Settings, ignore: Array | None, choice: Choice) -> Settings:
    """The settings that made the folder, if the user asks for what they asked for then."""
    out, free = record.path.parent, {key: schema.flatten(asked)[key] for key in _FREE}
    changes = ["the ignore mask has changed"] * (record.fact("ignore_mask") != _digest(ignore))
    try:
        stored = stored_settings(record.fact("settings"))
    except UsageError:
        changes.append("some that this version does not know")
    else:
        if (network := own_network(asked)) and stored.learned.network not in ("", *networks.shipped()):
            # A network counts by its content, which older records did not keep.
            if record.fact("network", network[0]) != network[0]:
                changes.append(f"the network {asked.learned.network} is not the one that made them")
            if record.fact("network") or _is_same_request(record, choice):
                stored = schema.changed(stored, {_NETWORK: asked.learned.network})
        if not _is_same_request(record, choice):
            readings = [_differences(stored, each) for each in (asked, choice.as_first_released())]
            changes += sorted(readings, key=len)[0]
    if changes:
        more = f"; and {len(changes) - 3} more" if len(changes) > 3 else ""
        raise UsageError(
            f"{out}: this holds results of different settings ({'; '.join(changes[:3])}{more}). "
            f"Choose another folder, go on with --config {out / CONFIG}, or restart with --overwrite."
        )
    return schema.changed(stored, free)


def upgrade_notes(record: Record, asked: Settings, used: Settings, choice: Choice) -> list[str]:
    """What the user should know about a folder or a settings file that an earlier version made."""
    out, texts = record.path.parent, []
    if used.track.enabled and (version := record.fact("version")) != __version__:
        texts.append(
            f"the detector and tracker have changed since version {version} began {out}. Its results stay, "
            f"and new frames get those of {__version__}."
        )
    if _differences(used, asked):
        texts.append(
            f"{out} goes on with the settings that made it, but this version has a newer default. "
            "To take it, choose another folder, or add --overwrite once."
        )
    elif choice.before:
        texts.append(
            f"{choice.source} is from an earlier version and keeps its behaviour, but this version has a "
            "newer default. To take it, keep only the keys that you changed, and use a new folder."
        )
    return texts
