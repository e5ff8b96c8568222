"""The files that each frame gets."""

import errno
import os
from dataclasses import dataclass
from pathlib import Path

from dwmgipt_cli.pipeline.chunks import Frame
from dwmgipt_cli.pipeline.result import Result
from dwmgipt_cli.readers.picture import Picture
from dwmgipt_cli.writers.atomic import write_if_changed
from dwmgipt_cli.writers.layout import output_path
from dwmgipt_cli.writers.outputs import OUTPUTS
from dwmgipt_cli.writers.overlay import visible

# Faults of one name. Any other, such as a full disk, would strike every frame, and ends the run.
_NAME_ERRORS = (errno.ENAMETOOLONG, errno.EISDIR, errno.ENOTDIR, errno.EEXIST, errno.EINVAL, errno.EILSEQ)
# A file takes whole blocks of the disk, however small it is.
BLOCK_BYTES = 4096


@dataclass(frozen=True)
class ImageFiles:
    """An `ImageSink`. One that `is_remote` leaves the files' content in the frame, for `write`."""

    out: Path
    kinds: tuple[str, ...]
    polarity: str
    skip_empty: bool = False
    is_remote: bool = False

    @property
    def needs_maps(self) -> bool:
        return any(OUTPUTS[kind].needs == "maps" for kind in self.kinds)

    def wants(self, frame: Frame) -> bool:
        return frame.outputs is not None or bool(self.kinds and (frame.detections or not self.skip_empty))

    def add(self, frame: Frame, picture: Picture | None, result: Result) -> None:
        pixels, frame.files = result.mask if picture is None else visible(picture), {}
        for kind in self.kinds if frame.outputs is None else frame.outputs:
            output = OUTPUTS[kind]
            if output.encode and (picture or output.needs == "detections"):
                frame.files[kind] = output.encode(pixels, result, self.polarity)
        if not self.is_remote:
            self.write(frame)

    def write(self, frame: Frame) -> None:
        files, frame.files = frame.files or {}, None
        for kind, data in files.items():
            path = output_path(self.out, kind, frame.name, frame.suffix)
            frame.written += -(-len(data) // BLOCK_BYTES) * BLOCK_BYTES
            try:
                write_if_changed(path, data)
            except OSError as error:
                # Windows denies a file that is open in another program, and a folder that is in the way.
                is_held = isinstance(error, PermissionError) and os.name == "nt" and os.path.lexists(path)
                if error.errno not in _NAME_ERRORS and not is_held:
                    raise
                remedy = "Rename the file, or clear the way."
                frame.error = f"its {kind} cannot be written ({error.strerror}). {remedy}"
                return
