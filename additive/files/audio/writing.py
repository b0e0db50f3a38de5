"""Writing a job's outputs.

Blocks go to a nameless scratch file first. Only then is the peak known, and with it whether the
format would clip; and only then does anything appear in the output's folder.
"""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

import numpy as np
import soundfile as sf

from ...model.arrays import Array, Samples
from ...model.checks import InputError, check_choice
from ..atomic import PIPE, for_libsndfile, replacing, scratch_file, writing_in
from . import ogg, wav
from .containers import USUAL_MASKS, Metadata
from .splicing import Content
from .tagging import copy_with_metadata

SAMPLE_TYPES = {"16": "PCM_16", "24": "PCM_24", "32": "PCM_32", "float": "FLOAT", "double": "DOUBLE"}
_WAV = ("WAV", ("PCM_24", "PCM_U8", "PCM_16", "PCM_32", "FLOAT", "DOUBLE"))
_AIFF = ("AIFF", ("PCM_24", "PCM_S8", "PCM_16", "PCM_32", "FLOAT", "DOUBLE", "ULAW", "ALAW"))
# The container, and its sample types; the first serves when it cannot hold the input's.
FORMATS = {
    ".wav": _WAV, ".bwf": _WAV, ".rf64": _WAV, ".aif": _AIFF, ".aiff": _AIFF, ".aifc": _AIFF,
    ".flac": ("FLAC", ("PCM_24", "PCM_S8", "PCM_16")),
    ".ogg": ("OGG", ("VORBIS",)), ".opus": ("OGG", ("OPUS",)), ".mp3": ("MP3", ("MPEG_LAYER_III",)),
}  # fmt: skip
_ALIKE = {"PCM_U8": "PCM_S8", "PCM_S8": "PCM_U8", "ULAW": "PCM_16", "ALAW": "PCM_16"}
_RATES = {
    "OPUS": (8000, 12000, 16000, 24000, 48000),
    "MPEG_LAYER_III": (8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000),
}
_MOST_CHANNELS = {"FLAC": 8, "MP3": 2, "OGG": 8}
_MOST_RATE = {"FLAC": 655_350, "OGG": 192_000}
_STEP = 1 << 15
_HIGHEST_LEVEL = 0.999  # of full scale, for what had to be lowered


@dataclass(frozen=True)
class Layout:
    """What the outputs should be like."""

    rate: int
    channels: int
    frames: int
    sample_type: str = "PCM_24"  # the input's
    metadata: Metadata = field(default_factory=Metadata)
    asked_type: str | None = None  # a key of SAMPLE_TYPES


def _has_usual_speakers(layout: Layout) -> bool:
    """Side speakers may stand for back ones."""
    mask = layout.metadata.channel_mask
    usual = USUAL_MASKS.get(layout.channels)
    return not (mask and usual) or usual in (mask, mask & ~0x600 | (mask & 0x600) >> 5)


def losses(path: Path, layout: Layout) -> list[str]:
    """A sentence on what of the input's metadata an output cannot keep, if anything."""
    container = encoding_for(path, layout)[0]
    metadata = layout.metadata
    lost = metadata.lost_in(container)
    lost += ["which speaker each channel is for"] * (
        container == "AIFF" and layout.channels > 2 and bool(metadata.channel_mask)
    )
    return [f"{container} does not keep: {'; '.join(lost)}."] if lost else []


def encoding_for(path: Path, layout: Layout) -> tuple[str, str]:
    """The container and sample type of an output. Refuses what they cannot hold."""
    suffix = ".wav" if path == PIPE else path.suffix.lower()
    if suffix not in FORMATS:
        raise InputError(f"{path}: an audio file's name must end in {', '.join(FORMATS)}")
    container, kinds = FORMATS[suffix]
    kind = next(k for k in (layout.sample_type, _ALIKE.get(layout.sample_type), kinds[0]) if k and k in kinds)
    if layout.asked_type is not None:
        kind = SAMPLE_TYPES[check_choice("the sample type", layout.asked_type, SAMPLE_TYPES)]
        if kind not in kinds:
            raise InputError(f"{path}: {suffix} cannot hold the sample type {layout.asked_type}")
    if layout.rate not in _RATES.get(kind, (layout.rate,)) or layout.rate > _MOST_RATE.get(
        container, layout.rate
    ):
        raise InputError(f"{path}: {suffix} cannot hold a rate of {layout.rate} Hz; use .wav")
    if layout.channels > _MOST_CHANNELS.get(container, layout.channels):
        raise InputError(f"{path}: {suffix} cannot hold {layout.channels} channels; use .wav")
    if container == "OGG" and not _has_usual_speakers(layout):
        raise InputError(
            f"{path}: {suffix} cannot hold this layout of {layout.channels} speakers; use .wav or .flac"
        )
    if container == "AIFF" and layout.frames * layout.channels * wav.BITS.get(kind, 8) // 8 > 0xFFFF0000:
        raise InputError(f"{path}: AIFF cannot pass 4 GB; use .wav, which becomes RF64")
    if not layout.frames and container not in ("WAV", "AIFF"):
        raise InputError(f"{path}: {suffix} cannot hold an empty recording; use .wav")
    return container, kind


class _Spool:
    def __init__(self, path: Path, layout: Layout, stack: ExitStack, seed: int) -> None:
        """Each output has its own `seed` of dither, so that it does not add up where they are summed."""
        self._seed = seed
        self.path, self.layout = path, layout
        self.container, self.kind = encoding_for(path, layout)
        self._folder = None if path == PIPE else path.parent
        self._file = stack.enter_context(scratch_file(self._folder))
        self._type = np.dtype(float if self.kind in ("PCM_32", "DOUBLE") else np.float32)
        self._bits = wav.BITS[self.kind] if self.kind.startswith("PCM") else 0
        self._low = self._high = 0.0
        self.frames = 0

    def add(self, block: Samples) -> None:
        self._low = min(self._low, block.min(initial=0))
        self._high = max(self._high, block.max(initial=0))
        with writing_in(self._folder):
            self._file.write(block.astype(self._type).tobytes())
            self._file.flush()
        self.frames += len(block)

    def safe_gain(self) -> float:
        peak = max(self._high, -self._low)
        step = 2.0 ** (1 - (self._bits or 24))
        if self.kind in ("FLOAT", "DOUBLE") or (self._low >= -1 and self._high <= 1 - step / 2):
            return 1.0
        highest_level = min(_HIGHEST_LEVEL, 1 - 2 * step)
        return float(highest_level / peak)

    def _blocks(self, gain: float) -> Iterator[Samples]:
        self._file.seek(0)
        rng = np.random.default_rng(self._seed)
        scale = 2.0 ** (self._bits - 1)
        while data := self._file.read(_STEP * self.layout.channels * self._type.itemsize):
            block = np.frombuffer(data, self._type).reshape(-1, self.layout.channels).astype(float) * gain
            if not self._bits:
                yield block
                continue
            block *= scale
            if self._bits <= 16:  # triangular dither, but not on a sample that needs no rounding
                block += (rng.random(block.shape) - rng.random(block.shape)) * (block != np.rint(block))
            yield np.rint(block).clip(-scale, scale - 1).astype(np.int32) << (32 - self._bits)

    def encode(self, file: BinaryIO, gain: float) -> None:
        layout = self.layout
        metadata = self.layout.metadata.converted(self.container, self.layout.rate)
        if self.container == "WAV":
            file.write(
                wav.header(
                    self.frames,
                    layout.channels,
                    layout.rate,
                    self.kind,
                    metadata,
                    self.path.suffix.lower() == ".rf64",
                )
            )
            wav.write_samples(file, self._blocks(gain), self.kind)
            return
        order = ogg.VORBIS_ORDER.get(layout.channels) if self.container == "OGG" else None
        with scratch_file(self._folder) as plain:
            try:
                with sf.SoundFile(
                    for_libsndfile(plain, plain),
                    "w",
                    layout.rate,
                    layout.channels,
                    self.kind,
                    format=self.container,
                ) as sound:
                    for block in self._blocks(gain):
                        sound.write(block[:, order] if order else block)
            except (sf.LibsndfileError, AssertionError) as error:  # soundfile asserts that a write was whole
                raise OSError(
                    f"cannot write in {self._folder}: {str(error) or 'the disk may be full'}"
                ) from None
            plain.flush()
            copy_with_metadata(
                file, Content(plain), self.container, metadata, layout.channels, self.frames / layout.rate
            )


def write_audio(
    targets: Mapping[str, Path], layouts: Mapping[str, Layout], blocks: Iterable[Mapping[str, Array]]
) -> float:
    """Write each named part of the blocks to its target.

    Returns the gain that kept them from clipping. They all get the same, so parts still sum.
    """
    with ExitStack() as stack:
        spools = {
            name: _Spool(path, layouts[name], stack, n) for n, (name, path) in enumerate(targets.items())
        }
        for parts in blocks:
            for name, spool in spools.items():
                spool.add(parts[name])
        gain = min(spool.safe_gain() for spool in spools.values())
        for spool in spools.values():
            file = stack.enter_context(replacing(spool.path))
            spool.encode(file, gain)
            file.flush()
    return gain
