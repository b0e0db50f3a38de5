"""Audio files as sources. The format goes by content, never by name."""

import os
import shutil
import sys
import tempfile
import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import soundfile as sf

from ...model.checks import Array, InputError, check_finite, check_rate, check_size
from ...model.source import Scratch, Source
from ..atomic import PIPE, naming, open_input
from . import containers

SUFFIXES = (
    ".wav",
    ".bwf",
    ".rf64",
    ".w64",
    ".aif",
    ".aiff",
    ".aifc",
    ".caf",
    ".flac",
    ".ogg",
    ".oga",
    ".opus",
    ".mp3",
    ".m4a",
)
_STEP = 1 << 16
_UNKNOWN_LENGTH = 1 << 62
_MP4_TAGS = {
    "track": "tracknumber",
    **{name: name for name in ("title", "artist", "album", "date", "comment", "genre", "copyright")},
}


class _Sequential(sf.SoundFile):
    """soundfile seeks after every read, which costs an MP3 decoder its state."""

    def seekable(self) -> bool:
        return False


class FileSource(Source):
    """Plain formats are read in place. The others cannot seek to the sample, and are decoded once to scratch."""

    def __init__(self, path: Path, file: BinaryIO, stack: ExitStack) -> None:
        self.path, self._stack, self._lock = path, stack, threading.Lock()
        self._scratch: Scratch | None = None
        self.metadata = containers.inspect(file)
        file.seek(0)
        head = file.read(12)
        if not head:
            raise InputError("the file is empty")
        if head[4:8] == b"ftyp":
            self._decode_mp4(file)
        else:
            self._open(file, head)
        self.flat = self.channels == 1

    def _open(self, file: BinaryIO, head: bytes) -> None:
        try:
            os.lseek(file.fileno(), 0, os.SEEK_SET)
            self._sound = sound = self._stack.enter_context(_Sequential(os.dup(file.fileno())))
        except sf.LibsndfileError as error:
            if head[:2] == b"PK" or head[:4] == b"SDIF" or b"par-text" in head:
                raise InputError(
                    "this is a model or an archive, not audio: `additive synth` plays a model"
                ) from None
            reason = (
                "not audio in a known format"
                if error.code == 1
                else f"damaged or unsupported audio ({error.error_string})"
            )
            raise InputError(reason) from None
        self.rate, self.channels, self.frames = check_rate(sound.samplerate), sound.channels, sound.frames
        self.format, self.sample_type = sound.format, sound.subtype
        self.metadata = replace(self.metadata, tags=sound.copy_metadata())
        claimed = 0 if self.frames > _UNKNOWN_LENGTH else self.frames
        check_size(claimed, self.channels, self.rate)
        if claimed and self.sample_type.startswith(("PCM", "FLOAT", "DOUBLE", "ULAW", "ALAW")):
            self._fetch(self.frames - 1, self.frames)
            return
        self._spool(self._decoded())
        # Only an MP3 with a Xing header knows its length; any other guesses it from the first frame.
        file.seek(len(self.metadata.id3))
        first_frame = file.read(64)
        exact = self.format != "MP3" or b"Xing" in first_frame or b"Info" in first_frame
        if exact and self.frames < claimed - 4096:
            raise InputError(
                f"truncated: its header claims {claimed / self.rate:.2f} s, and {self.frames / self.rate:.2f} s follow"
            )

    def _decoded(self) -> Iterator[Array]:
        try:
            while len(block := self._sound.read(_STEP, "float32", always_2d=True)):
                yield block
        except sf.LibsndfileError as error:
            raise InputError(f"the audio is damaged or truncated ({error.error_string})") from None

    def _decode_mp4(self, file: BinaryIO) -> None:
        try:
            import av
        except ImportError:
            raise InputError("M4A needs PyAV, the `m4a` extra: pip install av") from None
        file.seek(0)
        try:
            with av.open(file, "r", format="mp4") as container:
                if not container.streams.audio:
                    raise InputError("the file holds no audio")
                stream: Any = container.streams.audio[0]
                self.rate, self.channels = check_rate(stream.rate), stream.channels
                self.format, self.sample_type = "M4A", stream.codec_context.name.upper()
                tags = {_MP4_TAGS[key]: text for key, text in container.metadata.items() if key in _MP4_TAGS}
                self.metadata, planar = containers.Metadata(tags), av.AudioResampler("fltp")
                self._spool(
                    part.to_ndarray().T
                    for frame in container.decode(stream)
                    for part in planar.resample(frame)
                )
                claimed = (
                    round(stream.duration * stream.time_base * self.rate) if stream.duration else self.frames
                )
        except av.FFmpegError as error:
            raise InputError(f"the audio is damaged or truncated ({error.strerror})") from None
        if self.frames < claimed - 4096:
            raise InputError("truncated: its header claims more audio than follows")
        self.frames = min(self.frames, claimed)  # the encoder pads its last frame

    def _spool(self, blocks: Iterable[Array]) -> None:
        file = self._stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        self._scratch = Scratch(file, self.rate, self.channels, blocks)
        self.frames = self._scratch.frames

    def _fetch(self, start: int, stop: int) -> Array:
        with self._lock, naming(self.path):
            if self._scratch:
                block = self._scratch.read(start, stop)
            else:
                try:
                    self._sound.seek(start)
                    block = self._sound.read(stop - start, always_2d=True)
                except sf.LibsndfileError:
                    block = np.zeros((0, 1), np.float32)
            if len(block) < stop - start:
                raise InputError(f"the audio is damaged or truncated before {stop / self.rate:.2f} s")
            check_finite(block, start)
            return block


@contextmanager
def open_audio(path: Path) -> Iterator[FileSource]:
    """`-` is standard input. Jobs read twice, so a pipe is first copied to a scratch file."""
    with ExitStack() as stack:
        with naming(path):
            if path == PIPE and sys.stdin.isatty():
                raise InputError("nothing is piped to standard input")
            file = sys.stdin.buffer if path == PIPE else stack.enter_context(open_input(path))
            if not file.seekable():
                copy = stack.enter_context(tempfile.TemporaryFile())
                shutil.copyfileobj(file, copy)
                copy.flush()
                file = copy
            source = FileSource(path, file, stack)
        yield source
