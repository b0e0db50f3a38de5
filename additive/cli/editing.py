"""The commands that change a recording's voices, pitch and length."""

import math
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import BadParameter, Option

from . import options as o
from .parsing import (
    amount,
    edit_from,
    held,
    moment,
    pair,
    repairs_from,
    span,
    tempo_factor,
    times,
    voice_name,
)
from .running import Files


@o.selection
@o.audio_to_audio
def boost(
    files: Files,
    choice: Any,
    db: Annotated[
        float | None, Option("--db", metavar="DB", help="The gain. Negative turns down; -inf mutes.")
    ] = None,
    solo: Annotated[Path | None, Option(metavar="FILE", help="Also write the selected part alone.")] = None,
    rest: Annotated[Path | None, Option(metavar="FILE", help="Also write everything else.")] = None,
) -> None:
    """Turn one voice in a mix up or down: the lead, unless you choose.

    \b
    Examples:
      additive boost song.wav --db 6 -o out.wav
      additive boost song.wav --voice 1:+3 --voice 2:-6 -o out.wav
      additive boost choir.wav --score choir.mid --voice alto:+6 -o rehearsal.wav
      additive boost song.wav --db 6 --pitch alto.csv --time 10:25 -o out.wav
    """
    if db is None and (choice.pitch or not choice.voices or any(gain is None for _, gain in choice.voices)):
        raise BadParameter("give the gain, as in --db 6")
    from ..batch import runners
    from ..jobs.modifiers import Edits

    files.run(
        partial(runners.boost, edits=Edits(db, choice=choice)),
        choice.files,
        seeks_scores=choice.may_take_score,
        solo=solo,
        rest=rest,
    )


@o.told
@o.audio_to_set
def split(files: Files, told: o.Told) -> None:
    """Write each voice of a mix, and the remainder. They sum to the input.

    \b
    Examples:
      additive split band.wav -o stems
      additive split choir.wav --score choir.mid -o parts
    """
    from ..batch import splitting

    runner = partial(splitting.split, kind=files.kind, ensemble=told.ensemble)
    files.run(runner, told.files, seeks_scores=told.ensemble is None)


@o.told
@o.audio_to_set
def rehearse(
    files: Files,
    told: o.Told,
    voice: Annotated[
        list[str] | None,
        Option(metavar="N|NAME", help="Only this part. May be repeated. By default all that sing."),
    ] = None,
    only: Annotated[
        str, Option(metavar="KIND,...", help="Of louder, alone, absent, left and mix. By default all.")
    ] = "",
    db: Annotated[float, Option("--db", metavar="DB", help="How much louder a part is.")] = 9.0,
    tempo: Annotated[
        str, Option(metavar="FACTOR", help="As 0.8 or 80%; or from one tempo to another, as 120:96.")
    ] = "1",
    semitones: Annotated[float, Option(metavar="N", help="Sing it so much higher.")] = 0.0,
    bars: Annotated[str | None, Option(metavar="FIRST:LAST", help="Only these bars of the score.")] = None,
) -> None:
    """Write a choir's rehearsal tracks: each part louder, alone, absent and on the left.

    \b
    Examples:
      additive rehearse choir.wav --score choir.mid -o tracks
      additive rehearse choir.wav --score choir.mid --voice alto --only louder --tempo 80% -o slow
    """
    from ..batch import splitting
    from ..jobs.rehearse import KINDS, Options

    options = Options(
        voices=tuple(map(voice_name, voice or ())),
        kinds=tuple(kind.strip().lower() for kind in only.split(",")) if only else KINDS,
        gain_db=db,
        tempo=tempo_factor(tempo),
        semitones=semitones,
        bars=pair(bars if ":" in bars else f"{bars}:{bars}", "--bars", "9:24", int, (0, math.inf))
        if bars
        else None,
    )
    runner = partial(splitting.rehearse, kind=files.kind, ensemble=told.ensemble, options=options)
    files.run(runner, told.files, seeks_scores=told.ensemble is None)


@o.selection
@o.audio_to_audio
def shift(
    files: Files,
    choice: Any,
    semitones: o.Semitones = "",
    keep_formants: o.KeepFormants = False,
    formants: o.Formants = 0.0,
    quality: o.Quality = "default",
) -> None:
    """Change the pitch, of everything or of a selection, and keep the length.

    \b
    Examples:
      additive shift take.wav --semitones 3 --keep-formants -o out.wav
      additive shift song.wav --voice 1 --semitones -0.4 -o out.wav
    """
    if not semitones and not formants:
        raise BadParameter("give --semitones, or --formants")
    from ..batch import runners
    from ..jobs.modifiers import Edits

    value, curves = amount(semitones or "0")
    if any(gain is not None for _, gain in choice.voices):
        raise BadParameter("shift takes --voice N without a gain")
    edits = Edits(semitones=value, keep_formants=keep_formants, choice=choice, formants=formants)
    files.run(
        partial(runners.warp, edits=edits, quality=quality),
        choice.files + curves,
        seeks_scores=choice.may_take_score,
    )


@o.lead_selection
@o.audio_to_audio
def tune(
    files: Files,
    choice: Any,
    scale: Annotated[
        str,
        Option(
            metavar="NAME",
            help='Such as "D minor", or its notes: "D F G A C". With --score, its notes by default.',
        ),
    ] = "chromatic",
    reference: Annotated[float, Option(metavar="HZ", help="The pitch of A4.")] = 440.0,
    share: Annotated[
        float, Option("--amount", metavar="0..1", help="How much of the way each note moves.")
    ] = 1.0,
    vibrato: Annotated[float, Option(metavar="FACTOR", help="On its depth; 0 is straight.")] = 1.0,
) -> None:
    """Move notes to a scale or to their score: the lead's, unless you choose.

    \b
    Examples:
      additive tune song.wav -o out.wav
      additive tune song.wav --scale "D minor" --amount 0.8 --vibrato 0.5 -o out.wav
      additive tune choir.wav --score choir.mid --voice alto -o out.wav
    """
    from ..batch import runners
    from ..modify.tuning import Tuning

    if any(gain is not None for _, gain in choice.voices):
        raise BadParameter("tune takes --voice N without a gain")
    files.run(
        partial(runners.tune, tuning=Tuning(scale, reference, share, vibrato), choice=choice),
        choice.files,
        seeks_scores=choice.may_take_score,
    )


@o.audio_to_audio
def stretch(
    files: Files,
    factor: o.Factor = "",
    to: Annotated[str | None, Option(metavar="LENGTH", help="Last this long: 210, or 3:30.")] = None,
    tempo: Annotated[
        str | None, Option(metavar="FROM:TO", help="From one tempo to another, as in 120:96.")
    ] = None,
    rows: Annotated[
        str | None,
        Option(
            "--times", metavar="ROWS", help="Seconds BEFORE:AFTER, as in 2:2,4:5.5; or a file of such rows."
        ),
    ] = None,
    hold: Annotated[
        list[str] | None, Option(metavar="AT:SECONDS", help="Hold one moment for so long. May be repeated.")
    ] = None,
    quality: o.Quality = "default",
) -> None:
    """Change the length, and keep the pitch.

    \b
    Examples:
      additive stretch take.wav --factor 2 -o slow.wav
      additive stretch take.wav --tempo 120:96 -o slower.wav
      additive stretch take.wav --factor 0:1,4:1,6:2 -o ritardando.wav
      additive stretch take.wav --hold 1.5:10 -o fermata.wav
    """
    if sum(map(bool, (factor, to, tempo, rows, hold))) != 1:
        raise BadParameter("give one of --factor, --to, --tempo, --times and --hold")
    from ..batch import runners
    from ..jobs.modifiers import Edits
    from ..model.amounts import times_of_holds
    from ..model.checks import check_number

    value, read = times(rows) if rows else amount(factor or "1")
    if rows:
        edits = Edits(times=value)
    elif hold:
        edits = Edits(times=times_of_holds([held(each) for each in hold]))
    elif tempo:
        before, after = (
            check_number("a tempo", each, 1, 10_000) for each in pair(tempo, "--tempo", "120:96")
        )
        edits = Edits(factor=before / after)
    else:
        edits = Edits(factor=value, seconds=moment(to, "--to") if to else None)
    files.run(partial(runners.warp, edits=edits, quality=quality), read)


@o.told
@o.audio_to_audio
def mix(
    files: Files,
    told: o.Told,
    edit: Annotated[
        list[str] | None,
        Option(
            metavar="WORDS",
            help="Any of voice=N note=SECONDS[:PITCH] time=A:B band=LOW:HIGH; then any of db=DB place=-1..1 semitones=N formants=N "
            "keep-formants tune[=SCALE] reference=HZ amount=N vibrato=N solo to=VOICE split join=SECONDS[:PITCH] found. May be repeated.",
        ),
    ] = None,
    restore: Annotated[
        str | None,
        Option(
            metavar="FAULT[:0..1],...",
            help="First mend these faults, as restore does, each with its strength.",
        ),
    ] = None,
    denoise: Annotated[bool, Option("--denoise", help="Also remove hiss.")] = False,
    reduction: Annotated[
        float | None, Option(metavar="DB", help="How far that hiss goes down. By default 30.")
    ] = None,
    noise: Annotated[
        str | None, Option(metavar="START:END", help="Seconds that hold that hiss alone.")
    ] = None,
    hum: Annotated[float | None, Option(metavar="HZ", help="Remove hum of this frequency.")] = None,
    edits: Annotated[
        Path | None, Option("--edits", metavar="FILE", help="Edits that the editor saved.")
    ] = None,
    sort: Annotated[
        bool, Option("--sort", help="Sort the other notes into voices again, by those that to= moves.")
    ] = False,
) -> None:
    """Make several edits at once, as the editor page does.

    \b
    Example:
      additive mix song.wav -o out.wav --edit 'voice=1 db=4' --edit 'voice=1 note=0.5 semitones=-1'
    """
    from ..batch import plans, runners
    from ..jobs.denoise import Options as HissOptions
    from ..jobs.edits import Plan

    saved = plans.load(edits) if edits else Plan()
    repairs = dict(saved.repairs) | repairs_from(restore or "", "--restore")
    if hum is not None:
        repairs.setdefault("hum", 1.0)
    hiss_strength = repairs.pop("hiss", None)
    removes_hiss = denoise or hiss_strength is not None or reduction is not None or bool(noise)
    hiss = HissOptions(reduction_db=saved.reduction_db if reduction is None else reduction)
    if hiss_strength is not None:
        hiss = hiss.weakened(hiss_strength)
    plan = Plan(
        (*saved.edits, *map(edit_from, edit or ())),
        saved.denoise or removes_hiss,
        hiss.reduction_db,
        span(noise, "--noise", None) if noise else saved.noise,
        tuple(repairs.items()),
        told.ensemble or saved.ensemble,
        sort or saved.sorts,
        saved.hum_hz if hum is None else hum,
    )
    # Saved edits mean the voices that they were made for.
    names_voices = not edits and any(each.choice.voices for each in plan.edits)
    read = told.files + ((edits,) if edits else ())
    files.run(partial(runners.mix, plan=plan), read, seeks_scores=names_voices and plan.ensemble is None)
