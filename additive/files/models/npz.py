"""The model file: a NumPy archive, read without pickle. docs/formats.md describes it."""

import math
import os
import tokenize
import warnings
import zipfile
import zlib
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np

from ...model.arrays import Array
from ...model.checks import InputError
from ...model.noise import Noise
from ...model.notes import Notes, harmonic_numbers, notes_along
from ...model.partials import Partials, curves_of, make_partials
from ...model.residual import Coherence, Strokes
from ...model.tracks import Tracks, validated

VERSION = 4
_MARK = "additive-model"
_NOTE_MEMBERS = ("offsets", "time", "frequency", "amplitude", *Notes._fields[1:])
_BASS_HZ = 125.0  # under which versions 1 and 2 called a voice the bass
_MOST_COMPRESSED = 1100  # deflate can do no better


def write(file: BinaryIO, tracks: Tracks) -> None:
    members: dict[str, Any] = {
        "format": _MARK,
        "version": VERSION,
        "sample_rate": tracks.sample_rate or 0,
        "duration": tracks.duration,
        "has_phase": tracks.has_phase,
        "flat": tracks.flat,
        "attacks": tracks.attacks,
        **tracks.partials._asdict(),
    }
    if tracks.notes is not None:
        curves, *columns = tracks.notes
        members |= {f"note_{name}": value for name, value in zip(_NOTE_MEMBERS, (*curves[:4], *columns))}
        members |= {"note_of": tracks.note_of, "harmonic": tracks.harmonic}
    for prefix, table in (("coherence", tracks.coherence), ("stroke", tracks.strokes)):
        if table is not None:
            members |= {f"{prefix}_{name}": column for name, column in table._asdict().items()}
    if tracks.labels is not None:
        members["labels"] = tracks.labels
    if tracks.bandwidths is not None:
        members["bandwidth_offsets"] = tracks.bandwidths.offsets
        members["bandwidth_time"] = tracks.bandwidths.time
        members["bandwidth"] = tracks.bandwidths.amplitude[:, 0]
    if tracks.noise is not None:
        level = tracks.noise.level
        members |= {"noise_time": tracks.noise.time, "noise_frequency": tracks.noise.frequency}
        members["noise_level"] = (
            level.astype(np.float16) if (level.astype(np.float16) == level).all() else level
        )
    with zipfile.ZipFile(file, "w") as archive:
        for name, value in members.items():
            # ZipInfo's fixed date makes equal models equal files.
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(value), allow_pickle=False)


class _Members:
    def __init__(self, file: BinaryIO) -> None:
        self._size = os.fstat(file.fileno()).st_size
        self._archive = zipfile.ZipFile(file)

    def __contains__(self, name: str) -> bool:
        return f"{name}.npy" in self._archive.namelist()

    def array(self, name: str, kinds: str, dimensions: int) -> Array:
        if name not in self:
            raise InputError(f"the model lacks `{name}`")
        entry = self._archive.getinfo(f"{name}.npy")
        with self._archive.open(entry) as member:
            old = np.lib.format.read_magic(member) == (1, 0)
            shape, _, kind = (
                np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
            )(member)
            if kind.kind not in kinds or len(shape) != dimensions:
                raise InputError(f"the model's `{name}` has the wrong type or shape ({kind.name}, {shape})")
            held = min(entry.file_size, self._size * (_MOST_COMPRESSED if entry.compress_type else 1))
            if math.prod(shape) * kind.itemsize > held:
                raise InputError(f"the model's `{name}` claims more than the file holds")
            member.seek(0)
            return np.lib.format.read_array(member, allow_pickle=False)

    def value(self, name: str, kinds: str) -> Any:
        return self.array(name, kinds, 0).item()


def _notes(members: _Members, version: int) -> Notes:
    offsets, time, hz, amplitude, stiffness, voice, confidence = (
        members.array(
            f"note_{name}", "iu" if name in ("offsets", "voice") else "f", 1 + (name == "amplitude")
        )
        for name in _NOTE_MEMBERS[:7]
    )
    curves = make_partials(offsets, time, hz, amplitude, np.zeros(amplitude.shape))
    sung = members.array("note_sung", "f", 1) if version > 1 else np.zeros(len(voice))
    if len(sung) != len(confidence):
        raise InputError("the model's notes do not match its partials")
    notes = notes_along(curves)._replace(
        stiffness=stiffness.astype(float),
        voice=voice.astype(np.int64),
        confidence=confidence.astype(float),
        sung=sung.astype(float),
    )
    # Before version 4, a soloist's notes were those whose confidence was their chance of being sung.
    notes = notes._replace(is_soloist=(notes.sung > 0) & (notes.sung == notes.confidence))
    if version < 3:
        return notes
    kind, name = (members.array(f"note_{column}", "U", 1) for column in ("kind", "name"))
    notes = notes._replace(kind=kind, name=name, key=members.array("note_key", "f", 1).astype(float))
    if version < 4:
        return notes
    return notes._replace(
        kind_confidence=members.array("note_kind_confidence", "f", 1).astype(float),
        is_soloist=members.array("note_is_soloist", "b", 1),
        moved_from=members.array("note_moved_from", "i", 1).astype(np.int64),
        noise_share=members.array("note_noise_share", "f", 1).astype(float),
    )


def _with_kinds(notes: Notes) -> Notes:
    """As the releases that wrote versions 1 and 2 told them, each time that they listed the voices."""
    kind = notes.kind.astype("U6")
    weights = (notes.end - notes.start + 0.01) * notes.confidence + 1e-9
    for own in (notes.voice == number for number in np.unique(notes.voice[notes.voice > 0])):
        middle = np.percentile(notes.pitch[own], 50, weights=weights[own], method="inverted_cdf")
        kind[own] = "singer" if notes.sung[own].any() else "bass" if middle < _BASS_HZ else "other"
    return notes._replace(kind=kind)


def _with_notes(tracks: Tracks, members: _Members, version: int) -> Tracks:
    """Version 1 has no harmonic numbers, but they follow from the notes' pitches."""
    notes = _notes(members, version)
    note_of = members.array("note_of", "i", 1).astype(np.int64)
    harmonic = members.array("harmonic", "i", 1).astype(np.int64) if version > 1 else 0 * note_of
    tracks = validated(replace(tracks, notes=notes, note_of=note_of, harmonic=harmonic))
    if version < 3:
        tracks = replace(tracks, notes=_with_kinds(notes))
    return (
        tracks if version > 1 else replace(tracks, harmonic=harmonic_numbers(tracks.partials, notes, note_of))
    )


def _coherence(members: _Members) -> Coherence:
    time = members.array("coherence_time", "f", 1)
    correlation = members.array("coherence_correlation", "f", 4)
    return Coherence(time.astype(float), correlation.astype(np.float32))


def _strokes(members: _Members) -> Strokes:
    time, rate = (members.array(f"stroke_{name}", "f", 1).astype(float) for name in ("time", "rate"))
    return Strokes(time, rate, members.array("stroke_samples", "f", 3).astype(np.float32))


def _noise(members: _Members) -> Noise:
    time, hz = (members.array(f"noise_{name}", "f", 1).astype(float) for name in ("time", "frequency"))
    return Noise(time, hz, members.array("noise_level", "f", 3).astype(np.float32))


def _bandwidths(members: _Members) -> Partials:
    offsets = members.array("bandwidth_offsets", "iu", 1)
    return curves_of(offsets, members.array("bandwidth_time", "f", 1), members.array("bandwidth", "f", 1))


def _parse(members: _Members) -> Tracks:
    if "format" not in members or members.value("format", "U") != _MARK:
        raise InputError("this archive is not an additive model")
    if not 1 <= (version := members.value("version", "iu")) <= VERSION:
        raise InputError(
            f"the model has format version {version}, and this additive reads up to {VERSION}: upgrade it"
        )
    layout = (
        ("offsets", "iu", 1),
        ("time", "f", 1),
        ("frequency", "f", 1),
        ("amplitude", "f", 2),
        ("phase", "f", 2),
    )
    tracks = Tracks(
        make_partials(*(members.array(*member) for member in layout)),
        float(members.value("duration", "fiu")),
        members.value("sample_rate", "iu") or None,
        members.value("has_phase", "b"),
        members.value("flat", "b"),
        members.array("attacks", "f", 1).astype(float),
        labels=members.array("labels", "i", 1).astype(np.int64) if "labels" in members else None,
        bandwidths=_bandwidths(members) if "bandwidth" in members else None,
        noise=_noise(members) if "noise_level" in members else None,
        coherence=_coherence(members) if "coherence_time" in members else None,
        strokes=_strokes(members) if "stroke_time" in members else None,
    )
    return _with_notes(tracks, members, version) if "note_of" in members else tracks


def read(file: BinaryIO) -> Tracks:
    damage = (
        zipfile.BadZipFile,
        zlib.error,
        tokenize.TokenError,
        EOFError,
        OSError,
        RuntimeError,
        SyntaxError,
        TypeError,
        ValueError,
    )
    try:
        with warnings.catch_warnings(action="ignore"):
            return _parse(_Members(file))
    except InputError:
        raise
    except damage as error:
        raise InputError(f"the model is damaged or truncated ({str(error)[:60]})") from None
