"""A model in a notebook: its partials and a player, with nothing but the core packages."""

import base64
import html
import io

import numpy as np
import soundfile as sf

from ..model.arrays import Array, Hz
from ..model.tracks import Tracks
from ..synthesis.playing import Played
from . import shapes

_WIDTH, _HEIGHT, _PLAYED_SECONDS = 760, 260, 15


def _picture(tracks: Tracks) -> str:
    highest = shapes.highest_hz(tracks.sample_rate)
    paths = []

    def height(hz: Hz | float) -> Array:
        below_top = np.log(highest / np.maximum(hz, 1))
        return _HEIGHT * below_top / np.log(highest / shapes.LOWEST_HZ)

    for line in shapes.Drawing(tracks).lines(0, tracks.duration, _WIDTH, 400):
        xs = line.points[:, 0] * _WIDTH / max(tracks.duration, 1e-9)
        ys = height(line.points[:, 1])
        points = " ".join(f"{x:.0f},{y:.1f}" for x, y in zip(xs, ys))
        paths.append(
            f'<polyline points="{points}" stroke="{shapes.colour_of(line.voice)}" opacity="{shapes.opacity(line.level_db):.2f}"/>'
        )
    paths += [
        f'<text x="4" y="{height(hz):.0f}" fill="#ccc" font-size="11">{hz} Hz</text>'
        for hz in (100, 1000, 10000)
        if hz < highest
    ]
    return f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" width="{_WIDTH}" fill="none" style="background:#0d1117;max-width:100%">{"".join(paths)}</svg>'


def as_html(tracks: Tracks, summary: str) -> str:
    played = Played(tracks)
    file = io.BytesIO()
    samples = played.read(0, min(played.frames, _PLAYED_SECONDS * played.rate))[:, :2]
    peak = max(abs(samples).max(initial=0), 1)
    sf.write(file, samples / peak, played.rate, "PCM_16", format="WAV")
    player = (
        f'<audio controls src="data:audio/wav;base64,{base64.b64encode(file.getvalue()).decode()}"></audio>'
    )
    cut = f" (the first {_PLAYED_SECONDS} s)" if tracks.duration > _PLAYED_SECONDS else ""
    return f"<div><code>{html.escape(summary)}</code><br>{_picture(tracks)}<br>{player}{cut}</div>"
