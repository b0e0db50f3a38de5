"""A file as a sound, whether it holds a recording or a model."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from ..files.audio.reading import FileSource, open_audio
from ..files.audio.writing import Layout
from ..files.models import formats
from ..model.source import Source
from ..model.tracks import Tracks
from ..synthesis.playing import Played


def layout_like(source: Source, asked_type: str | None) -> Layout:
    if isinstance(source, FileSource):
        return Layout(
            source.rate, source.channels, source.frames, source.sample_type, source.metadata, asked_type
        )
    return Layout(source.rate, source.channels, source.frames, asked_type=asked_type)


class Opened(NamedTuple):
    path: Path
    source: Source
    tracks: Tracks | None  # if it is a model, which is played with its noise

    def layout(self, asked_type: str | None) -> Layout:
        return layout_like(self.source, asked_type)


@contextmanager
def open_sound(path: Path, notes: list[str]) -> Iterator[Opened]:
    """Adds to `notes` what the user should know."""
    if formats.format_of(path):
        tracks = formats.load(path, notes)
        yield Opened(path, Played(tracks, noise=tracks.has_noise), tracks)
    else:
        with open_audio(path) as source:
            notes += source.notes
            yield Opened(path, source, None)
