"""One run of `detect`: the stream, with the record before it and the outputs after it."""

import contextlib
import functools
import itertools
import os
import sqlite3
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from dwmgipt_cli import __version__
from dwmgipt_cli.arrays import Array
from dwmgipt_cli.detectors.registry import describe_method
from dwmgipt_cli.errors import AffectsCount, UsageError
from dwmgipt_cli.pipeline.chunks import Frame, Job, Worker
from dwmgipt_cli.pipeline.presets import Choice, load_settings
from dwmgipt_cli.pipeline.settings import Settings
from dwmgipt_cli.pipeline.stream import Event, Recording, RecordingEnd, Stream, Workers
from dwmgipt_cli.progress import progress, say
from dwmgipt_cli.readers.clocks import clock_text
from dwmgipt_cli.readers.formats import IMAGE_SUFFIXES, VIDEO_SUFFIXES
from dwmgipt_cli.readers.inputs import Finder
from dwmgipt_cli.readers.pipes import Pace, Pipe, is_pipe
from dwmgipt_cli.readers.recordings import Source
from dwmgipt_cli.readers.video import require_video
from dwmgipt_cli.record import checkpoints, states
from dwmgipt_cli.record.database import explained
from dwmgipt_cli.record.results import Record
from dwmgipt_cli.recordings.clocks import correct_clocks
from dwmgipt_cli.recordings.listing import Listing, is_being_written, keep_chosen_stills, list_inputs
from dwmgipt_cli.recordings.naming import alternatives, name_recordings
from dwmgipt_cli.recordings.plan import Plan
from dwmgipt_cli.recordings.resume import recordings_to_do, revisited
from dwmgipt_cli.runs import folder, tables
from dwmgipt_cli.runs.images import DiskForecast, lacking_images
from dwmgipt_cli.runs.messages import Messages, Reporter, passed_over_text
from dwmgipt_cli.runs.outputs import Outputs
from dwmgipt_cli.runs.settings import continued, store_settings, upgrade_notes, with_lasting_zone
from dwmgipt_cli.runs.sinks import VIDEO_KINDS, Destination, first_live_place
from dwmgipt_cli.runs.summary import Counts, now, write_summary
from dwmgipt_cli.stopping import Stopped, stop_on_signals
from dwmgipt_cli.workers import cluster
from dwmgipt_cli.workers.machine import available_cores, prepare_process
from dwmgipt_cli.workers.pool import local_workers
from dwmgipt_cli.writers.alerts import AlertSink
from dwmgipt_cli.writers.images import ImageFiles
from dwmgipt_cli.writers.layout import RECORD, is_output
from dwmgipt_cli.writers.outputs import FRAME_KINDS
from dwmgipt_cli.writers.rows import JsonSink

# Without --wait, a video that is met in a folder has this long to be finished.
WAIT_SECONDS = 60
FEED_CHANGES = {
    "stalled": "the feed has stalled: nothing has come for {:.0f} s.",
    "resumed": "the feed has resumed after {:.0f} s.",
    "late": "the search is {:.0f} s behind the camera. Give it more --jobs, a smaller --roi or fewer frames.",
}


@dataclass(frozen=True)
class Request:
    """What the user asked for. With no `out`, the results are only printed."""

    inputs: tuple[str, ...]
    out: Path | None
    choice: Choice
    config: Path | None
    kinds: tuple[str, ...]
    ignore_mask: Path | None
    ignore: Array | None
    recursive: bool
    overwrite: bool
    allow_empty: bool
    skip_empty: bool
    as_json: bool
    alerts: bool
    wait: float | None
    jobs: int | None
    scheduler: str | None


class Run:
    def __init__(self, request: Request, messages: Messages) -> None:
        self._request, self._messages, self._counts = request, messages, Counts()
        self._settings = request.choice.settings()
        self._pipes = [Pipe(argument) for argument in dict.fromkeys(request.inputs) if is_pipe(argument)]
        self._files = [argument for argument in request.inputs if not is_pipe(argument)]
        self._named = set(map(os.path.realpath, self._files))
        # A pool waits for whole chunks, which would hold back a live feed's results.
        self._jobs = request.jobs or (1 if self._pipes else available_cores())
        self._stack = contextlib.ExitStack()
        self._reporter = Reporter(messages, self._counts, logs_empty=not request.skip_empty)

    def do(self) -> Counts:
        """Do what is left to do. Raises UsageError before any work, or Stopped in the middle of it."""
        started, clock, out = now(), time.perf_counter(), self._request.out
        prepare_process()
        try:
            with self._stack as stack:
                self._check_signals = stack.enter_context(stop_on_signals(self._stop_feeds))
                listing = stack.enter_context(contextlib.closing(self._listing()))
                if self._request.scheduler:
                    self._client = stack.enter_context(cluster.connected(self._request.scheduler))
                if out is None:
                    self._print_only(listing)
                else:
                    self._into_folder(out, listing, started, clock)
                self._check_signals(is_last=True)
                if self._request.alerts and self._reporter.is_reader_gone:
                    raise Stopped("the program that reads the alerts has ended.", remedy="Start both again.")
        except OSError as error:
            place = error.filename or out or "standard output"
            raise Stopped(f"{place}: {error.strerror or error}. Mend that first.") from None
        except sqlite3.Error as error:
            if (cause := explained(error, (out or Path()) / RECORD)) is not error:
                raise cause from None
            raise Stopped(f"{out}: the record cannot be kept ({error}). Check the disk's space.") from None
        counts, chosen = self._counts, self._settings.input.frames
        if chosen and not (counts.frames or counts.waiting or self._request.allow_empty):
            raise UsageError(f"--frames {chosen} chooses no frame of these inputs. Start lower.")
        counts.seconds = time.perf_counter() - clock
        return counts

    def _stop_feeds(self) -> bool:
        return any([pipe.stop() for pipe in self._pipes])  # noqa: C419

    def _listing(self) -> Listing:
        request, settings = self._request, self._settings.input
        is_ours = functools.partial(is_output, out=request.out)
        finder = Finder(is_ours, request.recursive, self._messages.warn, settings)
        listing = list_inputs(finder, self._files, request.ignore_mask)
        self._counts.passed_over = finder.passed_over
        if self._files and not len(listing) and not request.allow_empty:
            remedies = ["Convert them" if finder.passed_over else "Check the path"]
            if not request.recursive and any(map(os.path.isdir, self._files)):
                remedies.append("add --recursive for subfolders")
            found = f"no frames found in {', '.join(self._files[:3])}. {passed_over_text(finder.passed_over)}"
            raise UsageError(f"{found.rstrip()} {', '.join(remedies)}, or accept this with --allow-empty.")
        if len(listing) and listing.suffixes() <= VIDEO_SUFFIXES - {".ser", ".cptv"}:
            require_video()
        keep_chosen_stills(listing, settings)
        if self._files and not len(listing) and not request.allow_empty:
            raise UsageError(f"--frames {settings.frames} chooses no frame of these inputs. Start lower.")
        return listing

    def _is_waiting(self, path: Path) -> bool:
        seconds = self._request.wait
        if seconds is None:
            is_unattended = self._request.allow_empty or self._settings.recording.join
            is_video = path.suffix.lower() in VIDEO_SUFFIXES and os.path.realpath(path) not in self._named
            seconds = WAIT_SECONDS * (is_video or is_unattended)
        if is_waiting := is_being_written(path, self._settings.input, seconds):
            self._messages.log(f"{path}: left for the next run, as it is still being written.")
            self._counts.waiting += 1
        return is_waiting

    def _job(self, earlier_kinds: Iterable[str] = ()) -> tuple[Job, ImageFiles]:
        request, settings = self._request, self._settings
        kinds = tuple(kind for kind in request.kinds if kind in FRAME_KINDS)
        is_remote = bool(request.scheduler)
        polarity = settings.input.polarity if settings.track.enabled else settings.input.still_polarity
        images = ImageFiles(request.out or Path(), kinds, polarity, request.skip_empty, is_remote)
        is_filmed = bool(kinds and VIDEO_KINDS & {*request.kinds, *earlier_kinds})
        keeps_pictures = is_filmed or bool(request.alerts and request.out)
        return replace(Job.of(settings, images, request.ignore), keeps_pictures=keeps_pictures), images

    def _workers(self, job: Job) -> Workers:
        if not (address := self._request.scheduler):
            return self._stack.enter_context(local_workers(job, self._jobs))
        local = self._stack.enter_context(contextlib.closing(Worker(job)))
        return cluster.Cluster(self._client, address, local)

    def _recordings(self, record: Record, job: Job) -> Iterator[Recording]:
        yield from recordings_to_do(record, job)
        for pipe in self._pipes:
            name = next(one for one in alternatives(pipe.name) if not record.source_named(one, any_case=True))
            number = record.recording_for(name, b"", "pipe")
            source = record.add_source(Source(name, recording=number, position=name))
            name_recordings(record)
            rate, start = job.settings.recording.rate, job.settings.recording.start
            pace = Pace(1 / (rate or job.settings.track.video.rate), bool(rate), bool(start))
            pipe.on_change = functools.partial(self._tell_of_feed, name, job.settings)
            yield Recording(name, number, frames=pipe.frames(source, job.settings.input, pace))

    def _tell_of_feed(self, name: str, settings: Settings, change: str, seconds: float) -> None:
        text = f"{name}: {FEED_CHANGES[change].format(seconds)}"
        self._messages.warn(text if change == "resumed" else AffectsCount(text))
        if self._request.alerts:
            clock = clock_text(time.time(), settings.recording.tzinfo)
            self._reporter.alert(event=change, clock=clock, seconds=round(seconds, 1))

    def _while_idle(self, outputs: Outputs | None) -> None:
        if outputs:
            outputs.while_idle()
        if self._request.alerts:
            self._reporter.check_reader()
        if self._reporter.is_reader_gone:
            self._stop_feeds()

    def _events(self, stream: Stream, lacking: Iterable[Frame], plan: Plan) -> Iterator[Event]:
        """Images that are missing, then the new frames, and then the parts that must be tracked again."""
        yield from stream.with_images(lacking)
        yield from stream.events(self._recordings(plan.record, plan.job))
        yield from revisited(stream, plan.record)
        plan.videos.check_cuts()
        yield from revisited(stream, plan.record)

    def _print_only(self, listing: Listing) -> None:
        record, (job, _) = self._stack.enter_context(contextlib.closing(Record())), self._job()
        Plan(record, job, self._messages.warn, self._is_waiting).enter(listing)
        counts, last_track = self._counts, 0
        for pipe in self._pipes:
            pipe.on_idle = functools.partial(self._while_idle, None)
        events = Stream(job, self._workers(job)).events(self._recordings(record, job))
        for event in self._reported(events, record):
            if isinstance(event, Frame):
                counts.detections += len(event.detections)
                last_track = max([last_track, *(found.track or 0 for found in event.detections)])
        counts.frames, counts.failed = counts.processed, counts.now_failed
        counts.tracks = last_track if job.settings.track.enabled else None

    def _into_folder(self, out: Path, listing: Listing, started: str, clock: float) -> None:
        request, reporter = self._request, self._reporter
        kinds = (*request.kinds, *["mot"] * self._settings.track.enabled, *["snapshots"] * request.alerts)
        record = self._claimed(out, kinds, listing)
        job, images = self._job(record.fact("kinds"))
        correct_clocks(record, job.settings)
        remove = functools.partial(folder.remove_images, record, out)
        plan = Plan(record, job, self._messages.warn, self._is_waiting, remove, reporter.count)
        plan.enter(listing, any_case=(out / RECORD.upper()).exists())
        # The workers end first, and then their half-written files are cleared away.
        self._stack.callback(self._tidy, record, out, kinds)
        to = Destination(record, out, job.settings, request.kinds, self._messages.warn, self._check_signals)
        outputs = Outputs(to, images)
        forecast = DiskForecast(record, images, job.settings.input, self._messages)
        outputs.recount()
        for pipe in self._pipes:
            pipe.on_idle = functools.partial(self._while_idle, outputs)

        number_track = functools.partial(checkpoints.track_id, record)
        stream = Stream(job, self._workers(job), number_track, functools.partial(states.save, job.settings))
        lacking = lacking_images(record, images, needs_shape="coco" in kinds)
        events = self._events(stream, lacking, plan)
        total = len(listing) if listing.suffixes() <= IMAGE_SUFFIXES and not self._pipes else None
        for event in self._reported(events, record, outputs.add, total):
            if isinstance(event, Frame):
                forecast.add(event)
            else:
                outputs.note(event)
        if reporter.is_reader_gone:
            # The stream was left midway, so the sinks start again from what the record has kept.
            if job.settings.track.enabled:
                record.db.rollback()
            outputs = Outputs(to, images)
        held = outputs.finish()

        self._counts.tracks = tables.track_count(record) if job.settings.track.enabled else None
        self._counts.seconds = time.perf_counter() - clock
        jobs, config = None if request.scheduler else self._jobs, request.config and str(request.config)
        given = {"inputs": request.inputs, "config": config, "save": kinds, "jobs": jobs}
        write_summary(record, job.settings, self._counts, started, given)
        record.set_fact("unfinished", reporter.is_reader_gone and not self._pipes)
        record.commit()
        if held:
            raise Stopped(f"{held[0]}: another program holds it open. Close it there.")

    def _claimed(self, out: Path, kinds: tuple[str, ...], listing: Listing) -> Record:
        """Lock the folder and open its record. It goes on with the settings that made its results."""
        request, messages, asked = self._request, self._messages, self._settings

        def check(record: Record) -> None:
            self._settings = continued(record, asked, request.ignore, request.choice)

        record = self._stack.enter_context(folder.claimed(out, kinds, listing, check, request.overwrite))
        store_settings(record, self._settings, request.ignore, request.choice)
        # Each note is logged once and shown once, so that a run by hand still shows it after cron has run.
        notes, told = upgrade_notes(record, asked, self._settings, request.choice), record.fact("told", [])
        for place, is_open in (("log", messages.file is not None), ("screen", not messages.quiet)):
            if notes and is_open and f"{place} {__version__}" not in told:
                for text in notes:
                    (messages.log if place == "log" else say)(f"note: {text}")
                told.append(f"{place} {__version__}")
        record.set_fact("told", told)
        messages.log(f"method: {describe_method(self._settings, load_settings('paper'))}")
        self._settings = with_lasting_zone(record, self._settings)
        return record

    def _tidy(self, record: Record, out: Path, kinds: Iterable[str]) -> None:
        with contextlib.suppress(sqlite3.Error, OSError):
            if not self._settings.track.enabled:
                record.commit()
            if record.fact("unfinished"):
                folder.tidy(out, kinds)

    def _printer(self, record: Record, frame: Frame) -> JsonSink | AlertSink:
        """It is first given the tracks that an earlier run began, so that they are printed whole."""
        number, request = frame.source.recording, self._request
        place = record.place_of(number, frame.mark) if request.out else 0
        start = first_live_place(record, number, place, self._settings)
        earlier = itertools.islice(record.frames_from(number, start), place - start)
        if request.alerts:
            return AlertSink(sys.stdout, request.out, self._settings, earlier)
        return JsonSink(sys.stdout, record.recording(number).name, self._settings, earlier)

    def _reported(
        self,
        events: Iterable[Event],
        record: Record,
        keep: Callable[[Frame], bool] = lambda _: True,
        total: int | None = None,
    ) -> Iterator[Event]:
        """Pass the events through, keeping each frame and telling the user of it."""
        reporter, is_printed = self._reporter, self._request.as_json or self._request.alerts
        is_quiet = self._messages.quiet or is_printed
        if is_printed:
            reporter.printer_for = functools.partial(self._printer, record)
        for event in progress(events, total, quiet=is_quiet, counts=lambda event: isinstance(event, Frame)):
            if isinstance(event, Frame) and keep(event):
                reporter.add(event)
            elif isinstance(event, RecordingEnd):
                reporter.end(event)
            yield event
            self._check_signals()
            if self._request.alerts:
                reporter.check_reader()
            if reporter.is_reader_gone and not (self._stop_feeds() or any(p.is_stopped for p in self._pipes)):
                return
