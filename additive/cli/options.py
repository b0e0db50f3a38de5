"""Options that several commands share."""

import math
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from typer import Argument, BadParameter, Option

from .groups import with_options
from .parsing import frequencies, harmonic_numbers, note, pair, span, voice_and_gain
from .running import Files

if TYPE_CHECKING:
    from ..analysis.settings import Settings
    from ..jobs.choice import Choice
    from ..model.ensemble import Ensemble

Input = Annotated[Path, Argument(metavar="IN", help="An audio file.", show_default=False)]
AudioOrModel = Annotated[Path, Argument(metavar="IN", help="An audio file or a model.", show_default=False)]
Force = Annotated[bool, Option("--force", "-f", help="Replace outputs that exist.")]
Json = Annotated[bool, Option("--json", help="Print the summary as JSON.")]
Semitones = Annotated[
    str,
    Option(
        "--semitones",
        metavar="N|CURVE",
        help="A number, SECONDS:N pairs such as 0:0,2:12, or a file of such rows.",
    ),
]
Factor = Annotated[
    str,
    Option(
        "--factor",
        metavar="N|CURVE",
        help="2 is twice as long. A number, SECONDS:N pairs, or a file of such rows.",
    ),
]
Quality = Annotated[str, Option(metavar="fast|default|best", help="How hard the analysis works.")]
KeepFormants = Annotated[
    bool, Option("--keep-formants", help="Hold the spectral envelope while the pitch moves.")
]
Formants = Annotated[
    float,
    Option(metavar="N", help="Move the spectral envelope by so many semitones, whatever the pitch does."),
]

Audio = Annotated[
    list[Path],
    Argument(
        metavar="IN...", help="Audio files or folders; - is a WAV on standard input.", show_default=False
    ),
]
_Models = Annotated[
    list[Path], Argument(metavar="MODEL...", help="Model files or folders.", show_default=False)
]
_Output = Annotated[
    Path,
    Option("--output", "-o", metavar="OUT", help="A file, whose extension gives the format; or a folder."),
]
SampleType = Annotated[
    str | None, Option(metavar="16|24|32|float|double", help="Of the output. By default the input's, or 24.")
]
AudioFormat = Annotated[
    str | None,
    Option(
        "--format", metavar="wav|flac|...", help="Of the files in an output folder. By default the input's."
    ),
]
_ModelFormat = Annotated[
    str | None,
    Option(
        "--format",
        metavar="NAME",
        help="npz, sdif, rbep, spear, spear-frames or csv. By default by extension.",
    ),
]
Plot = Annotated[Path | None, Option("--plot", metavar="FILE", help="Also draw the sound before and after.")]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run a folder's files on this Dask cluster.")
]


def _audio_to_audio(
    sources: Audio, output: _Output, sample_type: SampleType = None, kind: AudioFormat = None, plot: Plot = None,
    scheduler: Scheduler = None, force: Force = False, as_json: Json = False,
) -> Files:  # fmt: skip
    return Files(sources, output, kind, scheduler, force, as_json, sample_type, plot)


def _audio_to_set(
    sources: Annotated[
        list[Path], Argument(metavar="IN...", help="Audio files, models or folders.", show_default=False)
    ],
    output: Annotated[
        Path,
        Option(
            "--output",
            "-o",
            metavar="FOLDER",
            help="Gets the files; or, for several inputs, a folder for each.",
        ),
    ],
    sample_type: SampleType = None,
    kind: AudioFormat = None,
    scheduler: Scheduler = None,
    force: Force = False,
    as_json: Json = False,
) -> Files:
    return Files(sources, output, kind, scheduler, force, as_json, sample_type, writes_sets=True)


def _model_to_audio(
    sources: _Models, output: _Output, sample_type: SampleType = None, kind: AudioFormat = None,
    scheduler: Scheduler = None, force: Force = False, as_json: Json = False,
) -> Files:  # fmt: skip
    return Files(sources, output, kind, scheduler, force, as_json, sample_type, reads_models=True)


def _audio_to_model(
    sources: Audio,
    output: _Output,
    kind: _ModelFormat = None,
    scheduler: Scheduler = None,
    force: Force = False,
    as_json: Json = False,
) -> Files:
    return Files(sources, output, kind, scheduler, force, as_json, writes_models=True)


def _model_to_model(
    sources: _Models,
    output: _Output,
    kind: _ModelFormat = None,
    scheduler: Scheduler = None,
    force: Force = False,
    as_json: Json = False,
) -> Files:
    return Files(sources, output, kind, scheduler, force, as_json, reads_models=True, writes_models=True)


def _analysis(
    quality: Quality = "default",
    resolution: Annotated[
        float | None,
        Option(metavar="HZ", help="The least spacing between partials. By default chosen from the sound."),
    ] = None,
    max_points_per_second: Annotated[
        float | None, Option(metavar="N", help="Bound the model's size. By default 11950.")
    ] = None,
) -> "Settings":
    from ..analysis.settings import settings_for

    return settings_for(quality, resolution, max_points_per_second)


def _text(name: str, metavar: str, meaning: str) -> Any:
    return Option(name, metavar=metavar, help=meaning)


_Score = Annotated[
    Path | None, _text("--score", "FILE", "MusicXML or MIDI, in any tempo and key. Its parts are the voices.")
]
_VoiceCount = Annotated[
    int | None, _text("--voice-count", "N", "How many voices there are. By default found in the sound.")
]

_Players = Annotated[
    str | None,
    _text("--players", "NAME,...", "Who plays, as in viola,clarinet,piano. The voices get these names."),
]


class Told(NamedTuple):
    """What the user knows of the voices."""

    ensemble: "Ensemble"
    files: tuple[Path, ...]


def _told(score: _Score = None, players: _Players = None, voice_count: _VoiceCount = None) -> Told:
    from ..files.scores.reading import load_score
    from ..model.ensemble import check_ensemble

    if score and voice_count is not None:
        raise BadParameter("a score has its own number of voices: leave out --voice-count")
    if players is not None and (score or voice_count is not None):
        raise BadParameter("--players says who plays and how many: leave out --score and --voice-count")
    if score:
        return Told(None if score.is_dir() else load_score(score), (score,))
    return Told(check_ensemble(voice_count if players is None else players), ())


def _selection(
    voice: Annotated[
        list[str] | None,
        _text(
            "--voice",
            "N|NAME[:DB]",
            "A voice that `additive voices` lists, or the remainder; 1 is the lead. May be repeated.",
        ),
    ] = None,
    score: _Score = None,
    players: _Players = None,
    voice_count: _VoiceCount = None,
    pitch: Annotated[
        Path | None, _text("--pitch", "FILE", "The voice that follows this pitch curve or MIDI part.")
    ] = None,
    track: Annotated[str | None, _text("--track", "N|NAME", "Of that MIDI file, if it has several.")] = None,
    notes: Annotated[
        str | None, _text("--range", "C3:C5", "Only notes in this range, by name or Hz.")
    ] = None,
    time: Annotated[
        str | None, _text("--time", "START:END", "Only between these seconds; or 1:30-2:05.")
    ] = None,
    band: Annotated[str | None, _text("--band", "LOW:HIGH", "Only between these frequencies.")] = None,
    pan: Annotated[
        str | None, _text("--pan", "LEFT:RIGHT", "Only here in the stereo field, from -1 to 1.")
    ] = None,
    labels: Annotated[Path | None, _text("--labels", "FILE", "Only inside these Audacity labels.")] = None,
    harmonics: Annotated[
        str | None, _text("--harmonics", "odd|3|1:8", "Only these harmonics of each note.")
    ] = None,
    duration: Annotated[
        str | None, _text("--duration", "LOW:HIGH", "Only partials that last so many seconds.")
    ] = None,
    level: Annotated[str | None, _text("--level", "LOW:HIGH", "Only partials at so many dBFS.")] = None,
) -> "Choice":
    from ..files.side import SideFile
    from ..jobs.choice import Choice

    if track and not pitch:
        raise BadParameter("--track needs a MIDI file as --pitch")
    return Choice(
        tuple(map(voice_and_gain, voice or ())),
        SideFile.read(pitch) if pitch else None,
        pair(notes, "--range", "C3:C5", note) if notes else None,
        span(time, "--time") if time else None,
        frequencies(band, "--band") if band else None,
        pair(pan, "--pan", "-0.2:0.2", float, (-1, 1)) if pan else None,
        SideFile.read(labels) if labels else None,
        track,
        harmonic_numbers(harmonics) if harmonics else None,
        pair(duration, "--duration", "0.1:", float, (0, math.inf)) if duration else None,
        pair(level, "--level", "-60:", float, (-math.inf, math.inf)) if level else None,
        *_told(score, players, voice_count),
    )


@wraps(_selection)
def _explicit_selection(**given: Any) -> "Choice":
    """Of a score with several parts, one must be named."""
    choice = _selection(**given)
    named = choice.voices or choice.pitch or choice.notes or choice.harmonics
    if not named and len(getattr(choice.ensemble, "names", ())) > 1:
        raise BadParameter(f"--score needs --voice, to say which part: {choice.ensemble}")
    return choice


audio_to_audio = with_options("files", _audio_to_audio)
audio_to_set = with_options("files", _audio_to_set)
model_to_audio = with_options("files", _model_to_audio)
audio_to_model = with_options("files", _audio_to_model)
model_to_model = with_options("files", _model_to_model)
told = with_options("told", _told)
analysis = with_options("settings", _analysis)
selection = with_options("choice", _explicit_selection)
lead_selection = with_options("choice", _selection)
