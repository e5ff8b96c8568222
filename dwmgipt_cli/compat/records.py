"""The earlier formats of record.sqlite, as today's.

Format 1 has the tables `facts`, `roots`, `sources` and `frames`. Format 2 adds `sequences`, with marks of
what is not yet linked, and each frame's camera (`steps`) and tracks (`members`). Both are copied into a new
record. Format 3 holds its results as today's does, and lacks only what `ADDED_IN_FORMAT_4` lists.
"""

import contextlib
import itertools
import json
import os
import struct
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dwmgipt_cli.arrays import Array
from dwmgipt_cli.detectors.measure import Detection
from dwmgipt_cli.errors import FrameError, UsageError
from dwmgipt_cli.names import natural_key
from dwmgipt_cli.pipeline.chunks import Frame
from dwmgipt_cli.pipeline.stream import Checkpoint
from dwmgipt_cli.readers.recordings import Source, SpanReader
from dwmgipt_cli.readers.selection import parse_frames
from dwmgipt_cli.record import checkpoints
from dwmgipt_cli.record.database import ADDED_IN_FORMAT_4, FORMAT, DamagedRecord
from dwmgipt_cli.record.results import BLOCK_FRAMES, Record
from dwmgipt_cli.recordings.naming import name_recordings, recording_key
from dwmgipt_cli.runs.tables import StoredClip, add_clip
from dwmgipt_cli.writers.layout import TRACKS
from dwmgipt_cli.writers.tables import read_table

VERSION = "0.1.0"
# A tracked frame's `extra` begins with its height and width, the number of its candidates, and a thumbnail's
# height, width, step and contrast. The candidates, the thumbnail and their pixels follow, then JSON.
_HEADER, _DETECTION = struct.Struct("<6Id"), struct.Struct("<2d5I3d")
_DROPPED_FACTS = ("lines", "told", "interrupted", "has_temperatures")


def _candidates(extra: bytes) -> tuple[tuple[int, int], list[Detection], list[Array], complex]:
    """A frame's shape, its candidates and their blobs, and how far the view moved since the last frame."""
    height, width, count, rows, columns, _, _ = _HEADER.unpack_from(extra)
    end = _HEADER.size + count * _DETECTION.size
    found = [Detection(*cells) for cells in _DETECTION.iter_unpack(extra[_HEADER.size : end])]
    edges = np.cumsum([0, *(each.area for each in found)])
    pixels = np.frombuffer(extra, "<u4", edges[-1], end + rows * columns)
    more = json.loads(extra[end + rows * columns + pixels.nbytes :] or "{}")
    for name in more.keys() & {"contrast", "temperature"}:
        found = [replace(each, **{name: value}) for each, value in zip(found, more[name], strict=True)]
    centre, shift = np.array([width / 2, height / 2, 1]), 0j
    if homography := more.get("motion", [None])[0]:
        x, y, scale = np.reshape(homography, (3, 3)) @ centre
        shift = complex(centre[0] - x / scale, centre[1] - y / scale)
    return (height, width), found, np.split(pixels, edges[1:])[:-1], shift


def _speeds(old: Record, sequences: dict[int, dict[str, Any]], step: int) -> dict[int, float]:
    speeds: dict[int, float] = {}
    with contextlib.suppress(UsageError, KeyError, ValueError):
        speeds |= {
            int(row["track"]): float(row["speed"]) * step for row in read_table(old.path.parent / TRACKS)
        }
    for member in old.table("members", "sequence, track, place") if sequences else ():
        speeds[(sequences[member["sequence"]]["first_id"] or 1) + member["track"] - 1] = member["speed"]
    return speeds


def copy_record(old: Record, new: Record) -> None:
    try:
        _copy(old, new)
    except (struct.error, ValueError, TypeError, KeyError) as error:
        raise DamagedRecord(old.path, error) from None


def _copy(old: Record, new: Record) -> None:
    settings = old.fact("settings", {})
    step = parse_frames(settings.get("input.frames", "")).step
    for fact in old.table("facts"):
        if fact["key"] not in _DROPPED_FACTS:
            new.set_fact(fact["key"], old.fact(fact["key"]))
    new.set_fact("version", VERSION)
    for root in old.table("roots"):
        new.set_prefix(root["path"], root["prefix"])
    sequences = {row["id"]: row for row in old.table("sequences")} if old.version > 1 else {}
    files = {row["name"]: row for row in old.table("sources")}
    speeds, is_finished = _speeds(old, sequences, step), not old.fact("unfinished")
    in_videos = {row["source"] for row in old.table("frames") if row["number"] is not None}

    sources: dict[str, Source] = {}
    numbers: Counter[str] = Counter()
    ends: dict[int, Checkpoint] = {}
    # The fault of a whole video sorts before its frames, and now comes after them. It is simply met again.
    rows = (
        row
        for row in old.table("frames", "position")
        if row["number"] is not None or row["source"] not in in_videos
    )
    for row in rows:
        name, sequence = row["source"], sequences.get(row.get("sequence") or 0)
        if name not in sources:
            path, is_still = Path(os.fsdecode(files[name]["path"])), name not in in_videos
            key = recording_key(name, path, is_still=is_still, is_joined=False)
            source = Source(name, path, files[name]["stamp"], is_still, position=natural_key(name))
            frames = 1 if is_still else files[name]["frames"]
            sources[name] = new.add_source(replace(source, recording=new.recording_for(*key), frames=frames))
            if sequence and sequence["name"]:
                new.update_recording(sources[name].recording, name=sequence["name"])
        frame = _frame(row, sources[name], numbers[name])
        numbers[name] += 1
        end = ends.get(frame.source.recording) or Checkpoint(frame, 0, 0, b"")
        marks = (
            (sequence["link_from"], sequence["publish_from"]) if sequence else (None if is_finished else "",)
        )
        is_linked = all(mark is None or row["position"] < mark for mark in marks)
        frame.camera = end.last.camera
        if row["extra"]:
            frame.shape, found, blobs, shift = _candidates(row["extra"])
            frame.camera += shift
            if is_linked:
                by_place = {(each.x, each.y): blob for each, blob in zip(found, blobs, strict=True)}
                found, blobs = frame.detections, [by_place[each.x, each.y] for each in frame.detections]
            frame.detections, frame.blobs = found, blobs
            frame.speeds = [speeds.get(each.track or 0, 0) for each in found]
        new.add(frame)
        for track in sorted(each.track for each in frame.detections if each.track):
            checkpoints.reserve_track_id(new, frame.source.recording, track)
        ends[frame.source.recording] = Checkpoint(frame, end.taken + 1, end.settled + is_linked, b"")

    name_recordings(new)
    for recording, end in ends.items():
        is_open = False
        if settings["track.enabled"]:
            is_open = end.settled < end.taken
            checkpoints.add(new, end)
        is_drawn = "annotated" in old.fact("kinds", [])
        new.update_recording(recording, is_open=is_open or not is_finished, published="annotated" * is_drawn)
        if is_finished:
            new.set_up_to_date(recording)
    new.set_fact("columns", ["temperature"] * old.fact("has_temperatures", False))
    new.commit()


def upgrade_format_3(record: Record) -> None:
    """In one transaction, so that a kill leaves a record that opens. The tables are then made again."""
    record.db.executescript(
        f"""
        BEGIN; {ADDED_IN_FORMAT_4}
        INSERT OR IGNORE INTO outdated_recordings
            SELECT recording, position, part * {BLOCK_FRAMES} FROM blocks JOIN sources ON id = source
            WHERE lines ISNULL ORDER BY position, part;
        INSERT OR IGNORE INTO outdated_blocks SELECT name, part FROM blocks JOIN sources ON id = source;
        DROP TABLE blocks;
        UPDATE sources SET opening = (SELECT checksum FROM frames WHERE source = id AND number = 0)
            WHERE NOT is_still;
        PRAGMA user_version = {FORMAT};
        """
    )
    for recording in record.recordings():
        for clip in record.spans("event", recording.id):
            first, last = (record.mark_at(recording.id, place) for place in (clip.first, clip.last))
            if first and last:
                add_clip(record, recording, StoredClip(first, last, clip.cells))
    record.db.execute("DELETE FROM spans WHERE kind = 'event'")
    record.commit()
    record.version = FORMAT


def _frame(row: dict[str, Any], source: Source, number: int) -> Frame:
    converged = None if row["converged"] is None else bool(row["converged"])
    frame = Frame(source, number, row["number"], row["error"], row["seconds"], row["iterations"], converged)
    frame.suffix, frame.time, frame.version = row["suffix"], row["time"], VERSION
    frame.shape = (row["height"], row["width"]) if row.get("height") else None
    frame.detections = [Detection(**found) for found in json.loads(row["detections"])]
    return frame


def shows_its_detections(record: Record, source: Source, reader: SpanReader) -> bool:
    """Older records have no checksums, so a file passes as theirs if its targets are still in place."""
    shown = []
    for frame in itertools.islice(record.frames_of(source, where="found"), 200):
        picture, found = reader.picture(source, frame.number), frame.detections[0]
        if isinstance(picture, FrameError) or frame.shape not in (None, picture.pixels.shape):
            shown.append(False)
            continue
        inside, around = (
            picture.pixels[
                max(found.y_min - by, 0) : found.y_max + by + 1,
                max(found.x_min - by, 0) : found.x_max + by + 1,
            ]
            for by in (0, 5)
        )
        contrast = (inside - np.nanmedian(around)) * np.sign(found.peak)
        shown.append(bool(contrast.size) and contrast.max() >= 0.4 * abs(found.peak))
    return sum(shown) > 0.7 * len(shown)
