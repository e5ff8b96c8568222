"""A linker's state as versioned data, from which a later run goes on.

A state is compressed JSON. Anything but a number, a text or null is a list of its kind's name and its parts.
`fields` names the parts of each of our classes, so a state is refused when a class has gained or lost one.
"""

import dataclasses
import json
import operator
import zlib
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

from dwmgipt_cli.detectors.measure import Detection
from dwmgipt_cli.errors import AffectsCount
from dwmgipt_cli.pipeline.chunks import Frame, Role
from dwmgipt_cli.pipeline.linking import Linker
from dwmgipt_cli.pipeline.settings import Settings
from dwmgipt_cli.pipeline.timeline import Gaps, Timeline
from dwmgipt_cli.readers.recordings import Source
from dwmgipt_cli.record.results import Record
from dwmgipt_cli.tracking import Candidate, TrackedFrame, Tracker
from dwmgipt_cli.tracking.clock import Clock
from dwmgipt_cli.tracking.kalman import Kalman
from dwmgipt_cli.tracking.losses import Losses
from dwmgipt_cli.tracking.score import Cues
from dwmgipt_cli.tracking.settings import TrackSettings
from dwmgipt_cli.tracking.tracklet import Hit, Tracklet

# Raise this when a field keeps its name but changes its meaning.
VERSION = 1
_DATACLASSES = (Frame, Detection, Candidate, TrackedFrame, Clock, Kalman, Cues, Losses, Hit, Tracklet)
_CLASSES = {kind.__name__: kind for kind in (Linker, Timeline, Gaps, Tracker, *_DATACLASSES)}
_PLAIN = frozenset((int, float, str, bool, type(None)))
_PARTS: dict[type, Callable[[Any], Any]] = {
    **dict.fromkeys((list, tuple, set), lambda items: items),
    dict: lambda mapping: mapping.items(),
    deque: lambda items: (items.maxlen, *items),
    complex: lambda number: (number.real, number.imag),
    np.ndarray: lambda pixels: pixels.tolist(),
    AffectsCount: lambda text: [str.__str__(text)],
    Role: lambda role: [role.name],
    # A file may have moved or gone by the next run, so only its id is kept. The settings are the run's own.
    Source: lambda source: [source.id],
    TrackSettings: lambda _: (),
    **{kind: operator.attrgetter(*(one.name for one in dataclasses.fields(kind))) for kind in _DATACLASSES},
}


def _encoded(value: Any) -> Any:
    if (kind := type(value)) in _PARTS:
        parts = _PARTS[kind](value)
    elif isinstance(value, np.generic):
        return value.item() if type(value.item()) in _PLAIN else _encoded(value.item())
    else:
        parts = [part for _, part in sorted(vars(value).items())]
    return [kind.__name__, *[part if type(part) in _PLAIN else _encoded(part) for part in parts]]


def _fields(settings: Settings) -> dict[str, list[str]]:
    fresh = Linker(settings), Timeline(settings), Gaps(), Tracker(settings.track, settings.min_confidence)
    names = {kind.__name__: [field.name for field in dataclasses.fields(kind)] for kind in _DATACLASSES}
    return names | {type(one).__name__: sorted(vars(one)) for one in fresh}


def save(settings: Settings, linker: Linker) -> bytes:
    state = {"version": VERSION, "fields": _fields(settings), "linker": _encoded(linker)}
    return zlib.compress(json.dumps(state, separators=(",", ":"), check_circular=False).encode(), 1)


def restore(settings: Settings, stored: bytes, record: Record) -> Linker | None:
    """None if the state is missing, damaged or of another version. The caller then rebuilds it."""
    fields = _fields(settings)

    def source(number: int) -> Source:
        found = record.source(number) or Source("", id=-1)
        return found if found.is_intact() else dataclasses.replace(found, path=None)

    makers: dict[str, Callable[[list[Any]], Any]] = {
        **{kind.__name__: kind for kind in (list, tuple, set, dict)},
        "deque": lambda parts: deque(parts[1:], parts[0]),
        "complex": lambda parts: complex(*parts),
        "ndarray": lambda parts: np.array(parts, np.uint32),
        "AffectsCount": lambda parts: AffectsCount(*parts),
        "Role": lambda parts: Role[parts[0]],
        "Source": lambda parts: source(*parts),
        "TrackSettings": lambda _: settings.track,
    }

    def decoded(value: Any) -> Any:
        if not isinstance(value, list):
            return value
        name, parts = value[0], list(map(decoded, value[1:]))
        if name in makers:
            return makers[name](parts)
        made: object = object.__new__(_CLASSES[name])
        for field, part in zip(fields[name], parts, strict=True):
            object.__setattr__(made, field, part)
        return made

    try:
        state = json.loads(zlib.decompress(stored))
        if (state["version"], state["fields"]) != (VERSION, fields):
            return None
        linker: Linker = decoded(state["linker"])
        linker.mark_old()
    except Exception:  # Whatever is wrong with it, the remedy is the same.
        return None
    return linker
