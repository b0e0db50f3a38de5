"""Audio files as sources. The format goes by content, never by name."""

import os
import shutil
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np
import soundfile as sf

from ...model.arrays import Samples
from ...model.checks import InputError, check_finite, check_rate, check_size
from ...model.source import Scratch, Source
from ..atomic import PIPE, for_libsndfile, naming, open_input, scratch_file
from . import containers, ffmpeg, mpeg, ogg, tags
from .splicing import UNLIKE_STREAMS, Content, Part, Spliced

SUFFIXES = (
    ".wav", ".wave", ".bwf", ".rf64", ".bw64", ".w64", ".aif", ".aiff", ".aifc", ".caf", ".au", ".snd", ".flac",
    ".ogg", ".oga", ".opus", ".mp3", ".mp2", ".m4a", ".m4b", ".aac", ".wma", ".wv", ".ape", ".tta", ".ac3",
    ".amr", ".mka", ".weba", ".voc", ".sph",
)  # fmt: skip
_STEP = 1 << 16
_UNKNOWN_LENGTH = 1 << 62
_IN_PLACE = ("PCM", "FLOAT", "DOUBLE", "ULAW", "ALAW")
_SLACK_FRAMES = 4096
_NEEDING_FFMPEG = {
    b"ftyp": "M4A",
    b"\x7fFLAC": "FLAC in Ogg",
    b"\x1aE\xdf\xa3": "Matroska",
    b"0&\xb2u": "WMA",
    b"wvpk": "WavPack",
}


class _Sequential(sf.SoundFile):
    """soundfile seeks after every read, which costs an MP3 decoder its state."""

    def seekable(self) -> bool:
        return False


class FileSource(Source):
    """Plain formats are read in place. The others cannot seek to the sample, and are decoded once to scratch."""

    def __init__(self, path: Path, file: BinaryIO, stack: ExitStack) -> None:
        self.path = path
        self._stack = stack
        self._lock = threading.Lock()
        self._scratch: Scratch | None = None
        self.notes: list[str] = []
        if not os.fstat(file.fileno()).st_size:
            raise InputError("the file is empty")
        self._content = Content(file)
        self.metadata, streams = containers.inspect(self._content)
        try:
            self._open(file, streams)
        except sf.LibsndfileError as error:
            self._decode_with_ffmpeg(error)
        self.flat = self.channels == 1
        if self.metadata.channel_mask is None and self.format in ("FLAC", "OGG"):
            self.metadata = replace(self.metadata, channel_mask=containers.USUAL_MASKS.get(self.channels))

    def _sound_of(self, file: int | Spliced) -> sf.SoundFile:
        return self._stack.enter_context(_Sequential(file))

    def _open(self, file: BinaryIO, streams: list[list[Part]] | None) -> None:
        os.lseek(file.fileno(), 0, os.SEEK_SET)
        content = Spliced(self._content, streams[0] if streams else [range(len(self._content))])
        self._sound = sound = self._sound_of(content if streams else for_libsndfile(file, content))
        self.rate = check_rate(sound.samplerate)
        self.channels = sound.channels
        self.frames = sound.frames
        self.format, self.sample_type = sound.format, sound.subtype
        claimed = 0 if self.frames > _UNKNOWN_LENGTH else self.frames
        if self.format == "MP3" and (whole := mpeg.whole_stream(self._content)):
            blocks = self._decoded(self._sound_of(whole.file), whole.skipped)
            claimed = whole.frames
        elif streams and len(streams) > 1:
            blocks = self._chained(streams)
        elif claimed and self.sample_type.startswith(_IN_PLACE):
            check_size(claimed, self.channels, self.rate)
            self._fetch(self.frames - 1, self.frames)
            return
        else:
            blocks = self._decoded(sound)
        check_size(claimed, self.channels, self.rate)
        self._spool(blocks)
        if self.frames < claimed - _SLACK_FRAMES:
            raise InputError(
                f"truncated: its header claims {claimed / self.rate:.2f} s, and {self.frames / self.rate:.2f} s follow"
            )

    def _chained(self, streams: list[list[Part]]) -> Iterator[Samples]:
        for parts in streams:
            with _Sequential(Spliced(self._content, parts)) as sound:
                if (sound.samplerate, sound.channels) != (self.rate, self.channels):
                    raise InputError(UNLIKE_STREAMS)
                yield from self._decoded(sound)

    def _decoded(self, sound: sf.SoundFile, skipped: int = 0) -> Iterator[Samples]:
        speakers = (
            self.format == "OGG" and self.channels in ogg.VORBIS_ORDER and ogg.has_speakers(self._content)
        )
        order = np.argsort(ogg.VORBIS_ORDER[self.channels]) if speakers else slice(None)
        try:
            sound.read(skipped)
            while len(block := sound.read(_STEP, "float32", always_2d=True)):
                yield block[:, order]
        except sf.LibsndfileError as error:
            raise InputError(f"the audio is damaged or truncated ({error.error_string})") from None

    def _decode_with_ffmpeg(self, refusal: sf.LibsndfileError) -> None:
        head = self._content[:64]
        if head[:2] == b"PK" or head[:4] == b"SDIF" or b"par-text" in head:
            raise InputError("this is a model or an archive, not audio: `additive synth` plays a model")
        name = next((name for mark, name in _NEEDING_FFMPEG.items() if mark in head), None)
        reason = (
            "not audio in a known format"
            if refusal.code == 1
            else f"damaged or unsupported audio ({refusal.error_string})"
        )
        try:
            decoder = ffmpeg.Decoder(self._content.opened(), self._stack)
        except ImportError:
            advice = "PyAV, the `m4a` extra: pip install av"
            raise InputError(
                f"{name} needs {advice}" if name else f"{reason}; more formats are read with {advice}"
            ) from None
        except ffmpeg.UnknownFormat:
            raise InputError(f"the {name} file is damaged or truncated" if name else reason) from None
        self.rate = check_rate(decoder.rate)
        self.channels = decoder.channels
        self.format, self.sample_type = decoder.format, decoder.sample_type
        self.metadata = replace(
            self.metadata,
            channel_mask=decoder.channel_mask,
            tags=self.metadata.tags | tags.from_chapters(decoder.chapters()),
        )
        check_size(0, self.channels, self.rate)
        self._spool(decoder.blocks())
        if decoder.streams > 1:
            self.notes.append(f"Only the first of the file's {decoder.streams} audio streams was read.")

    def _spool(self, blocks: Iterable[Samples]) -> None:
        self._scratch = Scratch(self._stack.enter_context(scratch_file()), self.rate, self.channels, blocks)
        self.frames = self._scratch.frames

    def _fetch(self, start: int, stop: int) -> Samples:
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
                copy = stack.enter_context(scratch_file())
                shutil.copyfileobj(file, copy)
                copy.flush()
                file = copy
            source = FileSource(path, file, stack)
        yield source
