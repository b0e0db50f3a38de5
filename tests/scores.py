"""Scores for the tests, written by another library than the one that reads them."""

import io

import mido


def midi_of(parts, drums=False):
    """From each name's rows of (start, end, key), in seconds."""
    file, data = mido.MidiFile(ticks_per_beat=500, charset="utf-8"), io.BytesIO()
    tracks = [(name, channel, rows) for channel, (name, rows) in enumerate(parts.items())]
    for name, channel, rows in tracks + [("Drums", 9, [(0, 0.1, 36), (1, 1.1, 38)])] * drums:
        events = sorted(
            (round(1000 * row[side]), 64 * (1 - side), int(row[2])) for row in rows for side in (0, 1)
        )
        track, now = file.add_track(name), 0
        for tick, velocity, key in events:
            track.append(
                mido.Message("note_on", channel=channel, note=key, velocity=velocity, time=tick - now)
            )
            now = tick
    file.save(file=data)
    return data.getvalue()
