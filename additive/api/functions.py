"""The public functions. Samples are shaped (frames,) or (frames, channels), as soundfile gives them."""

from os import PathLike
from pathlib import Path

from numpy.typing import ArrayLike

from ..analysis.settings import settings_for
from ..files.guides import read_pitch
from ..files.labels import read_labels
from ..files.models import formats
from ..files.scores import reading as scores
from ..files.side import SideFile
from ..jobs import boost as boosting
from ..jobs import resynth
from ..jobs import split as splitting
from ..jobs.notes import find_notes
from ..jobs.report import Blocks, Report
from ..jobs.tune import tune as tune_job
from ..jobs.warp import warp_job
from ..model.amounts import Warp
from ..model.arrays import Array
from ..model.checks import InputError, check_rate
from ..model.ensemble import Score, Told, Voice, check_ensemble
from ..model.notes import REMAINDER
from ..model.pitch_curve import Pitch
from ..model.selections import Selection, check_selection
from ..model.source import ArraySource
from ..modify.tuning import Tuning
from ..separation.voices.listing import VoiceInfo, describe_voices
from .model import Model
from .profile import warn


def analyze(
    samples: ArrayLike,
    sample_rate: int,
    *,
    quality: str = "default",
    resolution_hz: float | None = None,
    max_points_per_second: float | None = None,
    noise: bool = False,
) -> Model:
    """Model a recording as partials.

    Parameters
    ----------
    samples
        Floats, or 8 to 32 bit integers, which are scaled to a full scale of 1.
    quality
        "fast" tracks peaks and stops there. "default" also thins the breakpoints and refines them
        against the waveform. "best" does that several times over.
    resolution_hz
        The least spacing between partials to resolve. By default it is chosen from the sound.
    max_points_per_second
        Bounds the model's size, in breakpoints per second and channel. By default 11,950, or 6,000 if fast.
    noise
        Also keep the envelope of what the partials leave out, for ``synthesize(noise=True)``.

    Examples
    --------
    >>> import numpy as np
    >>> model = analyze(0.5 * np.sin(2 * np.pi * 440 * np.arange(8000) / 16000), 16000)
    >>> model.n_partials, round(float(np.median(model.amplitude)), 3)
    (1, 0.5)
    """
    settings = settings_for(quality, resolution_hz, max_points_per_second)
    source = ArraySource(samples, sample_rate)
    tracks = resynth.analyze(source, Report(), settings=settings)
    return Model._of(resynth.with_noise(tracks, source, Report()) if noise else tracks)


def load(path: str | PathLike[str]) -> Model:
    """Read a model. The format goes by the file's content."""
    notes: list[str] = []
    tracks = formats.load(Path(path), notes)
    warn(notes)
    return Model._of(tracks)


def gathered(source: ArraySource, blocks: Blocks, report: Report) -> Array:
    """A job's main output, with a warning for each thing that it has to say."""
    out = source.gather(block["out"] for block in blocks)
    warn(report.notes)
    return out


def voices(samples: ArrayLike, sample_rate: int, *, of: Told = None) -> list[VoiceInfo]:
    """The voices, the lead first. Where one sings alone, that is the lead; an ensemble's parts go from the top down.

    Parameters
    ----------
    of
        What you know of them: how many they are, the players' names as in ``["viola", "piano"]``, or their score.
        Select one with ``Voice(number, of=of)``.
    """
    report = Report()
    notes = find_notes(ArraySource(samples, sample_rate), report, check_ensemble(of))
    warn(report.notes)
    return describe_voices(notes)


def split(samples: ArrayLike, sample_rate: int, *, of: Told = None) -> dict[str, Array]:
    """Every voice of a mix and the remainder, from one analysis. They sum to the input.

    Parameters
    ----------
    of
        As for `voices`.

    Returns
    -------
    stems
        Each shaped like the samples, and named as the command names its files: "1-singer", "2-guitar", "remainder".

    Warns
    -----
    UserWarning
        If a voice is unsure.
    """
    source = ArraySource(samples, sample_rate)
    report = Report()
    notes = find_notes(source, report, check_ensemble(of))
    stems = {name: source.blank() for name in splitting.stem_names(notes)}
    done = 0
    for block in splitting.split(source, report, notes=notes):
        frames = slice(done, done + len(block[REMAINDER]))
        for name, stem in stems.items():
            stem[frames] = block[name].reshape(stem[frames].shape)
        done = frames.stop
    warn(report.notes)
    return stems


def load_score(path: str | PathLike[str]) -> Score:
    """A MusicXML or MIDI file as a score. ``load_score(path).part("alto")`` is a selection, in whatever tempo and key it is played."""
    return scores.load_score(Path(path))


def load_pitch(
    path: str | PathLike[str], *, sample_rate: int = 44100, track: int | str | None = None
) -> Pitch:
    """A pitch curve or a MIDI file as a selection.

    The rate serves only where a curve's times are in samples. `track` picks a MIDI file's part, by number or name.
    """
    return SideFile.read(Path(path)).parsed(read_pitch, check_rate(sample_rate), track).pitch


def load_labels(path: str | PathLike[str], *, sample_rate: int = 44100) -> Selection:
    """The regions of an Audacity label file, spectral selections included, or of a table of starts and ends.

    The rate serves only where its times are in samples.
    """
    return SideFile.read(Path(path)).parsed(read_labels, check_rate(sample_rate)).regions


def _chosen(pitch: ArrayLike | Pitch | None, where: Selection | None) -> Selection:
    if pitch is None:
        return Voice() if where is None else check_selection(where)
    if isinstance(pitch, Selection) and not isinstance(pitch, Pitch):
        raise InputError(
            "the fourth argument is a pitch curve; a selection goes by keyword, as in boost(samples, rate, 6, where=Voice(2))"
        )
    curve = pitch if isinstance(pitch, Pitch) else Pitch(pitch)
    return curve if where is None else curve & where


def boost(
    samples: ArrayLike,
    sample_rate: int,
    gain_db: float,
    pitch: ArrayLike | Pitch | None = None,
    *,
    where: Selection | None = None,
) -> Array:
    """Turn one voice up or down, and leave the rest of the mix as it is.

    Parameters
    ----------
    pitch
        Rows of (seconds, Hz), 0 Hz where silent: the voice that follows this curve. It may be rough.
    where
        A selection. With neither this nor `pitch`, it is the lead voice.

    Raises
    ------
    InputError
        If nothing matches. A gain of 0 dB returns the input without looking.

    Warns
    -----
    UserWarning
        If the voice is unsure, or a guide does not match the recording.
    """
    source = ArraySource(samples, sample_rate)
    selection = _chosen(pitch, where)
    if boosting.check_gain(gain_db) == 1 or not source.frames:
        return source.gather([source.read(0, source.frames)])
    report = Report()
    return gathered(source, boosting.boost(source, report, gains=((selection, gain_db),)), report)


def pitch_shift(
    samples: ArrayLike,
    sample_rate: int,
    semitones: ArrayLike,
    *,
    keep_formants: bool = False,
    formants: float = 0.0,
    where: Selection | None = None,
    quality: str = "default",
) -> Array:
    """Change the pitch, and keep the length.

    Parameters
    ----------
    semitones
        From -48 to 48: a number, or rows of (seconds, semitones).
    keep_formants
        Hold the spectral envelope, so that a voice keeps its size.
    formants
        Move the spectral envelope by so many semitones instead. With 0 `semitones`, it alone moves.
    where
        Shift only this selection, and leave the rest of the mix as it is.
    quality
        Of the analysis: "fast", "default" or "best".
    """
    source = ArraySource(samples, sample_rate)
    warp = Warp(source.frames / source.rate, semitones, keep_formants=keep_formants, formants=formants)
    report = Report()
    where = None if where is None else check_selection(where)
    return gathered(source, warp_job(source, report, warp=warp, where=where, quality=quality), report)


def time_stretch(
    samples: ArrayLike,
    sample_rate: int,
    factor: ArrayLike = 1,
    *,
    times: ArrayLike | None = None,
    quality: str = "default",
) -> Array:
    """Change the length, and keep the pitch.

    Parameters
    ----------
    factor
        From 0.05 up, where 2 is twice as long: a number, or rows of (input seconds, factor).
    times
        In place of a factor, rows of (seconds before, seconds after). ``[(2, 2), (2, 12)]`` holds one moment for 10 s.
    quality
        Of the analysis: "fast", "default" or "best".
    """
    source = ArraySource(samples, sample_rate)
    report = Report()
    warp = Warp(source.frames / source.rate, factor=factor, times=times)
    return gathered(source, warp_job(source, report, warp=warp, quality=quality), report)


def tune(
    samples: ArrayLike,
    sample_rate: int,
    *,
    scale: str = "chromatic",
    reference_hz: float = 440,
    amount: float = 1,
    vibrato: float = 1,
    where: Selection | None = None,
) -> Array:
    """Move each note to the nearest one of a scale, and keep its vibrato, its scoop and its formants.

    Parameters
    ----------
    scale
        "chromatic", a name such as "D minor", or notes such as "D F G A C".
    reference_hz
        The pitch of A4.
    amount
        From 0 to 1: how much of the way each note moves.
    vibrato
        A factor on its depth, from 0, which is straight, to 4.
    where
        By default the lead. A score's part goes to its written notes, unless a scale is given.
    """
    source = ArraySource(samples, sample_rate)
    report = Report()
    tuning = Tuning(scale, reference_hz, amount, vibrato)
    return gathered(source, tune_job(source, report, tuning=tuning, where=_chosen(None, where)), report)
