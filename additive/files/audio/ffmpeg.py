"""Decoding with FFmpeg, through PyAV, what libsndfile cannot: M4A, AAC, WMA, FLAC in Ogg, the sound of a video."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, BinaryIO

from ...model.arrays import Samples
from ...model.checks import InputError
from .id3 import Chapter
from .splicing import UNLIKE_STREAMS

# Containers only. FFmpeg also reads playlists, which would lead it to other files and to the network.
_DEMUXERS = "mov,ogg,matroska,asf,aac,ac3,eac3,dts,wv,ape,tta,tak,mpc,mpc8,amr,caf,au,aiff,wav,w64,flac,mp3,avi,mpegts,mpeg,flv,dsf,iff,rm,voc,nistsphere"
_SPEAKERS = "FL FR FC LFE BL BR FLC FRC BC SL SR TC TFL TFC TFR TBL TBC TBR"  # in the order of a WAV's mask
# Those whose length is in a header, and no guess from the bit rate. Matroska's size is checked before it comes here.
_STATING_LENGTH = (
    "M4A",
    "WV",
    "APE",
    "TTA",
    "TAK",
    "ASF",
    "MPC",
    "MPC8",
    "DSF",
    "IFF",
    "CAF",
    "NISTSPHERE",
    "FLAC",
)
_SLACK_FRAMES = 8192  # by which a stated length may pass the real one, for the codec's delay
_ASF_PROPERTIES = bytes.fromhex("a1dcab8c47a9cf118ee400c00c205365")  # the GUID of its File Properties Object
_ASF_FLAGS_AT = 88  # in that object
_ASF_HEAD_BYTES = 1 << 16


class UnknownFormat(InputError):
    pass


@contextmanager
def _explained(av: Any) -> Iterator[None]:
    try:
        yield
    except av.FFmpegError as error:
        raise InputError(f"the audio is damaged or truncated ({error.strerror})") from None


def _is_asf_broadcast(head: bytes) -> bool:
    """Such a file, as one that was piped, states no length."""
    at = head.find(_ASF_PROPERTIES)
    return 0 <= at < len(head) - _ASF_FLAGS_AT and bool(head[at + _ASF_FLAGS_AT] & 1)


class Decoder:
    """The first audio stream of a file. Raises ImportError without PyAV."""

    def __init__(self, file: BinaryIO, stack: ExitStack) -> None:
        import av

        head = file.read(_ASF_HEAD_BYTES)
        file.seek(0)
        options = {"format_whitelist": _DEMUXERS, "protocol_whitelist": "none"}
        try:
            opened = av.open(file, "r", container_options=options, metadata_errors="replace")
        except (av.FFmpegError, OSError, ValueError):
            raise UnknownFormat("not audio in a known format") from None
        self._av = av
        self._container = stack.enter_context(opened)
        if not opened.streams.audio:
            raise InputError("the file holds no audio")
        self._stream: Any = opened.streams.audio[0]
        if self._stream.codec_context is None:
            raise InputError("its audio is in a codec that FFmpeg cannot decode")
        self.streams = len(opened.streams.audio)
        kind = opened.format.name
        self.rate, self.channels = self._stream.rate, self._stream.channels
        self.format = "M4A" if "m4a" in kind else kind.split(",")[0].upper()
        self._states_length = self.format in _STATING_LENGTH and not _is_asf_broadcast(head)
        self.sample_type = self._stream.codec_context.name.upper()
        names = [channel.name for channel in self._stream.layout.channels]
        speakers = _SPEAKERS.split()
        known = len(names) > 2 and set(names) <= set(speakers) and names == sorted(names, key=speakers.index)
        self.channel_mask = sum(1 << speakers.index(name) for name in names) if known else None

    def chapters(self) -> list[Chapter]:
        found: list[Any] = getattr(self._container, "chapters", list)()  # PyAV has them from version 15
        return [
            Chapter(float(each["start"] * each["time_base"]), each["metadata"].get("title", ""))
            for each in found
        ]

    def blocks(self) -> Iterator[Samples]:
        stream, frames = self._stream, 0
        with _explained(self._av):
            packed = self._av.AudioResampler("flt")
            for frame in self._container.decode(stream):
                if (frame.sample_rate, len(frame.layout.channels)) != (self.rate, self.channels):
                    raise InputError(UNLIKE_STREAMS)
                for part in packed.resample(frame):
                    frames += part.samples
                    yield part.to_ndarray().reshape(-1, self.channels)
        stated = (stream.duration or 0) * stream.time_base
        if self._states_length and frames < stated * self.rate - _SLACK_FRAMES:
            raise InputError(
                f"truncated: its header claims {float(stated):.2f} s, and {frames / self.rate:.2f} s follow"
            )
