"""Pictures, with matplotlib."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ..analysis.settings import QUALITIES
from ..files.atomic import replacing
from ..files.audio.reading import open_audio
from ..files.models import formats
from ..jobs import resynth
from ..jobs.division import grouped
from ..jobs.notes import find_notes
from ..jobs.report import Report
from ..model.checks import InputError
from ..model.ensemble import Ensemble
from ..model.selections import Band, Span
from ..model.source import Excerpt, Source
from ..model.tracks import Tracks
from ..modify.montage import delayed
from ..separation.voices.listing import describe_voices, label_of
from . import shapes
from .comparison import panels_of

_SUFFIXES = (".png", ".jpg", ".jpeg", ".svg", ".pdf")
_COLUMNS, _BANDS, _RANGE_DB = 1200, 420, 90
_CONTEXT_SECONDS = 1.0  # analysed on each side of what is shown
_BACKGROUND = "#0d1117"
_LEAST_SECONDS = 1e-3  # that are shown
_PICTURE_INCHES = (12, 5.5)
_AXES_INCHES = (10, 4.5)
_SPECTROGRAM_OPACITY = 0.45  # under the partials


def _matplotlib() -> Any:
    try:
        import matplotlib.collections
        import matplotlib.figure
        import matplotlib.ticker
    except ImportError:
        raise InputError("plots need matplotlib, the `plot` extra: pip install matplotlib") from None
    return matplotlib


def check_picture(path: Path) -> None:
    _matplotlib()
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"{path}: a picture's name must end in {', '.join(_SUFFIXES)}")


Range = tuple[float, float]


def _view(duration: float, rate: int | None, time: Range | None, band: Range | None) -> tuple[Range, Range]:
    """The seconds and the Hz to show."""
    try:
        span = Span(*time or ())
        hz = Band(*band or ())
    except TypeError:
        raise InputError("a range is two numbers") from None
    if time and span.start >= duration:
        raise InputError(f"the sound ends at {duration:g} s")
    low = hz.low_hz or min(shapes.LOWEST_HZ, hz.high_hz / 4)
    high = hz.high_hz if np.isfinite(hz.high_hz) else max(shapes.highest_hz(rate), 2 * low)
    return (span.start, max(min(span.end, duration), span.start + _LEAST_SECONDS)), (low, high)


def _frame(axes: Any, time: Range, band: Range) -> None:
    ticks = [hz for hz in (20, 50, 100, 200, 500, 1000, 2000, 5000, 10000, 20000) if band[0] <= hz <= band[1]]
    if len(ticks) < 4:
        ticks = _matplotlib().ticker.MaxNLocator(6).tick_values(*band).tolist()
    axes.set(yscale="log", xlabel="seconds", ylabel="Hz", facecolor=_BACKGROUND)
    axes.set_yticks(ticks, [f"{hz / 1000:g}k" if hz >= 1000 else f"{hz:g}" for hz in ticks])
    axes.set(xlim=time, ylim=band)
    axes.minorticks_off()


def draw_partials(
    tracks: Tracks, axes: Any = None, time: Range | None = None, band: Range | None = None
) -> Any:
    library = _matplotlib()
    time, band = _view(tracks.duration, tracks.sample_rate, time, band)
    if axes is None:
        from matplotlib import pyplot

        axes = pyplot.subplots(figsize=_AXES_INCHES, layout="constrained")[1]
    lines = shapes.Drawing(tracks).lines(*time, _COLUMNS, 2500, band)
    colours = [
        library.colors.to_rgba(
            shapes.colour_of(line.voice), shapes.opacity(line.level_db) ** (1 if line.voice else 2)
        )
        for line in lines
    ]
    widths = [0.4 + 1.2 * shapes.opacity(line.level_db) ** 2 for line in lines]
    axes.add_collection(
        library.collections.LineCollection([line.points for line in lines], colors=colours, linewidths=widths)
    )
    _frame(axes, time, band)
    if voices := sorted({line.voice for line in lines} - {0}):
        assert tracks.notes is not None
        # A dollar sign would have matplotlib read a score's names as mathematics.
        labels = {
            each.number: f"{each.number} {label_of(each)}".replace("$", r"\$")
            for each in describe_voices(tracks.notes)
        }
        handles = [
            library.lines.Line2D([], [], color=shapes.colour_of(voice), label=labels[voice])
            for voice in voices
        ]
        axes.legend(
            handles=handles,
            loc="upper right",
            ncols=6,
            facecolor=_BACKGROUND,
            labelcolor="white",
            fontsize="small",
        )
    return axes


def _draw_spectrogram(
    source: Source,
    axes: Any,
    colours: str,
    top_db: float | None = None,
    time: Range | None = None,
    band: Range | None = None,
) -> Any:
    time, band = _view(source.frames / source.rate, source.rate, time, band)
    edges = np.geomspace(*band, _BANDS + 1)
    level = shapes.spectrogram(source, *time, _COLUMNS, edges)
    top_db = max(level.max(), -100) if top_db is None else top_db
    mesh = axes.pcolormesh(
        np.linspace(*time, _COLUMNS + 1),
        edges,
        level,
        cmap=colours,
        vmin=top_db - _RANGE_DB,
        vmax=top_db,
        rasterized=True,
    )
    _frame(axes, time, band)
    return mesh


def _save(figure: Any, title: str, path: Path) -> None:
    figure.suptitle(title.encode(errors="replace").decode(), parse_math=False)
    with replacing(path) as file, warnings.catch_warnings(action="ignore"):  # of letters that the font lacks
        figure.savefig(file, format=path.suffix.lower()[1:], dpi=110)


def save_picture(
    path: Path,
    picture: Path,
    report: Report,
    time: Range | None,
    band: Range | None,
    ensemble: Ensemble = None,
) -> None:
    """A model's partials; or a recording's, by voice, over its spectrogram."""
    figure = _matplotlib().figure.Figure(_PICTURE_INCHES, layout="constrained")
    axes = figure.subplots()
    if formats.format_of(path):
        tracks = formats.load(path)
        tracks = grouped(tracks, report, ensemble=ensemble) if ensemble else tracks
    else:
        with open_audio(path) as source:
            _draw_spectrogram(source, axes, "gray", None, time, band).set_alpha(_SPECTROGRAM_OPACITY)
            start, stop = (
                round(edge * source.rate) for edge in axes.get_xlim() + np.array([-1, 1]) * _CONTEXT_SECONDS
            )
            part = Excerpt(source, max(start, 0), min(stop, source.frames))
            origin = max(start, 0) / source.rate
            # The voices are those of the whole recording, so that they have the numbers that are listed.
            notes = find_notes(source, report, ensemble).between(origin, stop / source.rate)
            notes = notes._replace(curves=notes.curves._replace(time=notes.curves.time - origin))
            tracks = resynth.analyze(part, report, settings=QUALITIES["default"])
            tracks = delayed(grouped(tracks, report, part, notes), origin)
    draw_partials(tracks, axes, time, band)
    _save(figure, path.name, picture)


def save_comparison(before: Path, after: Path, picture: Path, report: Report) -> None:
    """On one scale. `report` is that of the job which made the one from the other."""
    figure = _matplotlib().figure.Figure((12, 9), layout="constrained")
    with open_audio(before) as old, open_audio(after) as new:
        panels = panels_of(old, new, report.products.get("speed"), report.facts.get("lowered_db"))
        top_db = None
        for axes, (title, source) in zip(figure.subplots(len(panels)), panels.items()):
            mesh = _draw_spectrogram(source, axes, "magma", top_db)
            top_db = mesh.get_clim()[1]
            axes.set_title(title, loc="left")
    figure.colorbar(mesh, ax=figure.axes, label="dBFS", aspect=50)
    _save(figure, before.name, picture)
