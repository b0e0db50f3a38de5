"""SDIF: sinusoidal tracks (1TRC), harmonic ones (1HRM), and Loris's (RBEP, with RBEL labels).

Frames are walked by their matrices' headers, since Loris writes wrong frame sizes.
"""

import re
import struct
from dataclasses import replace
from typing import BinaryIO

import numpy as np

from ...machine.jit import inline, kernel
from ...model.arrays import Array, Seconds
from ...model.building import tracks_from_rows
from ...model.checks import MAX_POINTS, MAX_RATE, MAX_SECONDS, MIN_RATE, InputError
from ...model.partials import Partials, offsets_of
from ...model.tracks import Tracks
from ...synthesis.bandwidth import bandwidth_at_points
from .frames import FRAME_SECONDS, on_frames

_TRC, _HRM, _RBEP, _RBEL, _NVT, _TYP, _IDS = (
    int.from_bytes(name) for name in (b"1TRC", b"1HRM", b"RBEP", b"RBEL", b"1NVT", b"1TYP", b"1IDS")
)
_FLOAT32, _FLOAT64, _TEXT = 4, 8, 0x301
_MOST_STREAMS_AS_CHANNELS = 8
_KNOWN = {
    "1RES": "resonances",
    "1FQ0": "a pitch curve",
    "1PIC": "unlinked peaks",
    "1STF": "spectra",
    "1ENV": "envelopes",
    "1MRK": "markers",
}
_TYPES = b"{\n1MTD RBEP {Index, Frequency, Amplitude, Phase, Noise, TimeOffset}\n1MTD RBEL {Index, Label}\n1FTD RBEP {RBEP Partials;}\n1FTD RBEL {RBEL Labels;}\n}\n"


@inline
def _word(data: Array, at: int) -> int:
    upper_half = (np.int64(data[at]) << 24) | (np.int64(data[at + 1]) << 16)
    third_byte = np.int64(data[at + 2]) << 8
    return upper_half | third_byte | data[at + 3]


@inline
def _float(data: Array, at: int, size: int) -> float:
    if size == 4:
        return np.float64(np.uint32(_word(data, at)).view(np.float32))
    bits = (_word(data, at) << 32) | _word(data, at + 4)
    return np.int64(bits).view(np.float64)


@kernel
def _matrices(data: Array, at: int) -> tuple[Array, int]:
    """Rows of (signature, type, rows, columns, place of data, place of frame); and where the walk broke off, or -1."""
    table = np.empty((len(data) // 16 + 1, 6), np.int64)
    count = 0
    while at + 8 <= len(data):
        frame = at
        size = _word(data, at + 4)
        if size < 16 or (
            _word(data, at) in (_NVT, _TYP, _IDS) and at + 24 <= len(data) and _word(data, at + 20) > size
        ):
            at += 8 + size  # an old-style text chunk, which has no frame header
            continue
        if at + 24 > len(data):
            return table[:count], frame
        at += 24
        if _word(data, frame + 20) == 0:  # an empty frame still ends the partials that it lacks
            table[count, 0] = _word(data, frame)
            table[count, 1] = _FLOAT32
            table[count, 2] = 0
            table[count, 3] = 0
            table[count, 4], table[count, 5] = at, frame
            count += 1
        for _ in range(_word(data, frame + 20)):
            if at + 16 > len(data):
                return table[:count], frame
            kind = _word(data, at + 4)
            rows = _word(data, at + 8)
            columns = _word(data, at + 12)
            if kind & 0xFF == 0 or float(rows) * max(columns, 1) * (kind & 0xFF) > len(data) - at - 16:
                return table[:count], frame
            table[count, 0] = _word(data, at)
            table[count, 1] = kind
            table[count, 2] = rows
            table[count, 3] = columns
            table[count, 4] = at + 16
            table[count, 5] = frame
            count = count + 1
            padded_size = rows * columns * (kind & 0xFF) + 7
            at = at + 16 + padded_size // 8 * 8
    return table[:count], -1 if at >= len(data) and at - len(data) < 8 else at


@kernel
def _rows(data: Array, table: Array, width: int) -> Array:
    """Time, stream, the matrix's number, then its first columns; 0 for any that it lacks."""
    out = np.zeros((table[:, 2].sum(), 3 + width))
    n = 0
    for m in range(len(table)):
        size, columns, at, frame = table[m, 1], table[m, 3], table[m, 4], table[m, 5]
        for row in range(table[m, 2]):
            out[n, 0] = _float(data, frame + 8, 8)
            out[n, 1] = _word(data, frame + 16)
            out[n, 2] = m
            for column in range(min(columns, width)):
                cell_offset = (row * columns + column) * size
                out[n, 3 + column] = _float(data, at + cell_offset, size)
            n += 1
    return out


def _stated(content: bytes, table: Array, name: bytes, low: float, high: float) -> float | None:
    for _, _, rows, columns, at, _ in table[(table[:, 0] == _NVT) & (table[:, 1] == _TEXT)][:100]:
        found = re.search(rb"\b" + name + rb"\s+(\d+(\.\d*)?(e-?\d+)?)", content[at : at + rows * columns])
        if found and low <= float(found[1]) <= high:
            return float(found[1])
    return None


def _numbered(stream: Array, index: Array, frame: Array | None) -> Array:
    """A number for each row's partial. With frames, an index that skips one begins a new partial."""
    order = np.lexsort((index, stream))
    new = np.r_[True, (np.diff(index[order]) != 0) | (np.diff(stream[order]) != 0)]
    if frame is not None:
        skips = np.r_[False, np.diff(frame[order]) > 1] & ~new
        # With more skips than this, the writer used frames as Loris does, and they mean nothing.
        if skips.sum() < 0.25 * (~new).sum():
            new |= skips
    numbers = np.empty(len(order))
    numbers[order] = np.cumsum(new)
    return numbers


def read(file: BinaryIO) -> Tracks:
    content = file.read()
    data = np.frombuffer(content, np.uint8)
    table, broken = _matrices(data, 16)
    if broken >= 0 or len(content) < 16:
        raise InputError(f"the SDIF file is damaged or truncated at byte {max(broken, 0)}")
    numeric = table[np.isin(table[:, 1], (_FLOAT32, _FLOAT64))]
    kind = next((kind for kind in (_RBEP, _TRC, _HRM) if kind in numeric[:, 0]), None)
    if kind is None:
        names = sorted(
            {
                int(signature).to_bytes(4).decode("ascii", "replace")
                for signature in np.unique(numeric[:, 0])[:8]
            }
        )
        held = ", ".join(f"{_KNOWN[name]} ({name})" if name in _KNOWN else repr(name) for name in names)
        raise InputError(
            f"the SDIF file holds {held} and no tracks" if names else "the SDIF file holds no tracks"
        )
    own = numeric[numeric[:, 0] == kind]
    columns = int(own[own[:, 2] > 0, 3].min(initial=4))
    if columns < 3 or own[:, 2].sum() > MAX_POINTS:
        raise InputError(
            "the SDIF file's tracks lack a frequency or an amplitude"
            if columns < 3
            else f"a model may not pass {MAX_POINTS:,} breakpoints"
        )
    with np.errstate(all="ignore"):
        time, stream, matrix, index, hz, amplitude, phase, bandwidth, delay = _rows(data, own, 6).T
        streams, channel = np.unique(stream, return_inverse=True)
        # A frame's number within its own stream.
        of_stream = data[own[:, 5, None] + np.arange(16, 20)].view(">u4")[:, 0]
        order = np.argsort(of_stream, kind="stable")
        frame = np.empty(len(own))
        frame[order] = np.cumsum(np.diff(own[order, 5], prepend=-1) != 0)
        number = (
            _numbered(stream, index, None if kind == _RBEP else frame[matrix.astype(int)])
            if len(index)
            else index
        )
        time = time + delay if kind == _RBEP else time
    stated = _stated(content, table, b"Channels", 1, 64)
    if stated and (streams < stated).all():
        channels = int(stated)
        channel = stream.astype(int)
    else:
        channels = len(streams) if 1 < len(streams) <= _MOST_STREAMS_AS_CHANNELS else 1
    spread = np.arange(channels) == channel[:, None] % channels
    rate = _stated(content, table, b"SampleRate", MIN_RATE, MAX_RATE)
    phases = phase[:, None].repeat(channels, axis=1) if phase.any() else None
    tracks = tracks_from_rows(
        number,
        time,
        hz,
        np.where(spread, amplitude[:, None], 0),
        phases,
        sample_rate=round(rate) if rate else None,
        duration=_stated(content, table, b"ModelDuration", 0, MAX_SECONDS),
        bandwidth=bandwidth if kind == _RBEP else None,
    )
    labelled = dict(_rows(data, numeric[numeric[:, 0] == _RBEL], 2)[:, 3:].tolist())
    if not labelled:
        return tracks
    labels = np.array([labelled.get(i, 0) for i in index[np.unique(number, return_index=True)[1]].tolist()])
    return replace(tracks, labels=np.nan_to_num(labels).clip(-(2**31), 2**31).astype(np.int64))


def _frames(signature: int, times: Seconds, streams: Array, counts: Array, rows: Array) -> Array:
    """Frames of one matrix each, as big-endian words."""
    words = np.ascontiguousarray(rows, rows.dtype.newbyteorder(">")).view(">u4")
    heads = np.zeros((len(times), 10), ">u4")
    heads[:, 0] = heads[:, 6] = signature
    heads[:, 1] = 32 + 4 * words.shape[1] * counts
    heads[:, 2:4] = times.astype(">f8")[:, None].view(">u4")
    heads[:, 4], heads[:, 5], heads[:, 7], heads[:, 8], heads[:, 9] = (
        streams,
        1,
        rows.itemsize,
        counts,
        rows.shape[1],
    )
    return np.insert(words.ravel(), (offsets_of(counts)[:-1] * words.shape[1]).repeat(10), heads.ravel())


def _text_frame(signature: int, stream: int, text: bytes) -> bytes:
    text += b"\0"
    padded = text + b"\0" * (-len(text) % 8)
    return (
        struct.pack(
            ">IIdIIIIII",
            signature,
            32 + len(padded),
            -np.finfo(float).max,
            stream,
            1,
            signature,
            _TEXT,
            len(text),
            1,
        )
        + padded
    )


def _write_rows(
    file: BinaryIO, partials: Partials, frame: Array, times: Seconds, bandwidth: Array | None
) -> None:
    """RBEP if there is a bandwidth. One stream a channel. No index is used twice, as Loris would merge the two."""
    exact = bandwidth is not None
    channels, owner = partials.amplitude.shape[1], partials.owner
    point, channel = np.nonzero((partials.sum(partials.amplitude) > 0)[owner])
    order = np.argsort(frame[point] * channels + channel, kind="stable")
    point, channel = point[order], channel[order]
    columns = [
        owner[point] * channels + channel + 1,
        partials.frequency[point],
        partials.amplitude[point, channel],
        partials.phase[point, channel] % (2 * np.pi),
    ]
    if bandwidth is not None:
        columns += [bandwidth[point], partials.time[point] - times[frame[point]]]
    keys, counts = np.unique(frame[point] * channels + channel, return_counts=True)
    if not len(keys):
        keys = np.zeros(1, int)
        counts = np.zeros(1, int)
        times = np.zeros(1)
    rows = np.stack(
        columns,
        axis=1,
        dtype=float if exact or partials.size * channels >= 1 << 24 else np.float32,
        casting="unsafe",
    )
    file.write(
        _frames(_RBEP if exact else _TRC, times[keys // channels], keys % channels, counts, rows).tobytes()
    )


def write(file: BinaryIO, tracks: Tracks, exact: bool) -> None:
    """RBEP if `exact`, which keeps every point at its own time; else 1TRC."""
    facts = {
        "Creator": "additive",
        "Channels": tracks.channels,
        "ModelDuration": repr(tracks.duration),
        "SampleRate": tracks.sample_rate,
    }
    file.write(b"SDIF" + struct.pack(">III", 8, 3, 1))
    fact_lines = "".join(f"{key}\t{value}\n" for key, value in facts.items() if value)
    file.write(_text_frame(_NVT, 0xFFFFFFFD, fact_lines.encode()))
    if not exact:
        _write_rows(file, *on_frames(tracks), None)
        return
    file.write(_text_frame(_TYP, 0xFFFFFFFE, _TYPES))
    step = FRAME_SECONDS / 5
    ticks, frame = np.unique(np.floor(tracks.partials.time / step), return_inverse=True)
    labels = tracks.labels if tracks.harmonic is None else tracks.harmonic  # as Loris numbers its channels
    if labels is not None and len(labels):
        rows = np.c_[np.arange(len(labels) * tracks.channels) + 1.0, labels.repeat(tracks.channels)]
        sounding = rows[(tracks.partials.sum(tracks.partials.amplitude) > 0).ravel()]
        label_frame = _frames(
            _RBEL,
            np.minimum(ticks[:1] * step, 0),
            np.array([tracks.channels]),
            np.array([len(sounding)]),
            sounding,
        )
        file.write(label_frame.tobytes())
    _write_rows(file, tracks.partials, frame, ticks * step, bandwidth_at_points(tracks))
