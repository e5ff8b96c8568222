"""Settings that an earlier release wrote, as today's."""

from collections.abc import Mapping

from dwmgipt_cli import schema
from dwmgipt_cli.compat.keys import OLD_DEFAULTS, RENAMED, RETIRED

Values = dict[str, object]

KEYS = frozenset((*RENAMED, *RETIRED))
# `tune` named no prior while there was one to fit, so a file with this heading and no prior is classic's.
TUNED_HEADING = "# Fitted by `dwmgipt tune`"
# Nor did it name a network while there was one. This preset holds what such a file was fitted on.
FIRST_NETWORK_PRESET = "stills-1"
# One that names `learned.solver_cues` but not `learned.from_solver` was fitted on this preset.
SECOND_NETWORK_PRESET = "stills-2"
# A file with a key in each of these is a whole record of settings, such as an output folder's config.yaml.
_SECTIONS_OF_A_WHOLE_FILE = {
    "method",
    "prior",
    "salience",
    "solver",
    "steering",
    "tiles",
    "baselines",
    "track",
}


def _is_whole(values: Mapping[str, object]) -> bool:
    return {key.partition(".")[0] for key in values} >= _SECTIONS_OF_A_WHOLE_FILE


def values_before(section: type) -> Values:
    """For each setting that changed a default, the value that undoes the change."""
    return {name: key.before for name, key in schema.keys_of(section).items() if key.has_before}


def values_lacking(section: type, filed: Values, typed: Values) -> Values:
    """What a whole file must be given to behave as it did, for the settings that it has never heard of."""
    if not _is_whole(filed):
        return {}
    lacking = {key: value for key, value in values_before(section).items() if key not in filed}
    if typed.get("track.moving_only") and "track.moving_only" not in filed:
        # The file is older than --moving, which needs the newer tracker.
        return {key: value for key, value in lacking.items() if not key.startswith("track.")}
    return lacking


def translated(section: type, values: Values, source: str) -> tuple[Values, list[str]]:
    """The values under today's keys, and a notice for each key that has no successor."""
    is_stored = _is_whole(values)
    has_old_defaults = is_stored and "recording.join" not in values
    kept: Values = {}
    gone = []
    for key, value in values.items():
        if has_old_defaults and value in OLD_DEFAULTS.get(key, ()):
            if (default := getattr(schema.keys_of(section).get(key), "default", None)) is not None:
                kept[key] = default
        elif key in RENAMED:
            kept = schema.check(section, {RENAMED[key]: value}, source) | kept
        elif key not in RETIRED:
            kept[key] = value
        elif not (is_stored and value in RETIRED[key]):
            gone.append(f"'{key}' has no effect, since the tracker no longer has that part. Remove it.")
    return kept, gone
