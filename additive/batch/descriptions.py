"""What a file holds."""

from pathlib import Path
from typing import Any

import numpy as np

from ..files import curves
from ..files.atomic import replacing
from ..files.audio.reading import FileSource, open_audio
from ..files.labels import write_labels
from ..files.midi.writing import write_notes
from ..files.models import formats
from ..jobs.checking import remark_on
from ..jobs.notes import find_notes, notes_of
from ..jobs.report import Report
from ..model.checks import InputError
from ..model.ensemble import Ensemble, voice_of
from ..model.pitches import note_name
from ..model.tracks import Tracks
from ..separation.voices.listing import NO_VOICE, VoiceInfo, describe_voices, number_of, numbers_of
from .tasks import Task


def describe_model(tracks: Tracks) -> dict[str, Any]:
    partials = tracks.partials
    return {
        "duration": tracks.duration,
        "sample_rate": tracks.sample_rate,
        "channels": tracks.channels,
        "partials": partials.size,
        "breakpoints": partials.amplitude.size,
        "breakpoints_per_second": round(len(partials.time) / tracks.duration)
        if tracks.duration > 1e-9
        else None,
        "highest_hz": round(float(partials.frequency.max()), 1) if partials.size else None,
        "has_phase": tracks.has_phase,
        "has_noise": tracks.has_noise,
        "voices": tracks.notes and int(tracks.notes.voice.max(initial=0)),
    }


def _describe_audio(source: FileSource) -> dict[str, Any]:
    return {
        "format": source.format,
        "sample_type": source.sample_type,
        "duration": source.frames / source.rate,
        "sample_rate": source.rate,
        "channels": source.channels,
        "frames": source.frames,
        "tags": {name: "; ".join(texts) for name, texts in source.metadata.tags.items()},
        "chunks": [name.decode().strip() for name, _ in source.metadata.chunks],
    }


def describe(path: Path) -> dict[str, Any]:
    """What a model or an audio file holds."""
    if kind := formats.format_of(path):
        return {"kind": "model", "format": kind, **describe_model(formats.load(path))}
    with open_audio(path) as source:
        return {"kind": "audio", **_describe_audio(source)}


def describe_voice(voice: VoiceInfo) -> dict[str, Any]:
    return {key: value for key, value in vars(voice).items() if key != "pitch"} | {"notes": len(voice.notes)}


def voices(task: Task, report: Report, chosen: int | str | None, ensemble: Ensemble) -> list[dict[str, Any]]:
    """List the voices of audio or a model. Outputs: pitch, labels, midi."""
    with task.running(report):
        if formats.format_of(task.source):
            notes = notes_of(formats.load(task.source), report, ensemble)
        else:
            with open_audio(task.source) as source:
                notes = find_notes(source, report, ensemble)
        found = describe_voices(notes)
        if chosen is not None:
            numbers = numbers_of(voice_of(ensemble, chosen), notes)
            found = [voice for voice in found if voice.number in numbers]
        if task.targets and not found:
            raise InputError(NO_VOICE)
        if "pitch" in task.targets and chosen is not None:
            number_of(voice_of(ensemble, chosen), notes)
        remark_on(found, report)
        if "midi" in task.targets:
            with replacing(task.targets["midi"]) as file:
                write_notes(file, notes.take(np.isin(notes.voice, [voice.number for voice in found])))
        if "pitch" in task.targets:
            curves.write_pitch(task.targets["pitch"], found[0].pitch)
        if "labels" in task.targets:
            labels = [
                (start, end, f"voice {voice.number} {note_name(hz)}")
                for voice in found
                for start, end, hz in voice.notes
            ]
            write_labels(task.targets["labels"], labels)
    return list(map(describe_voice, found))
