"""The notes that a synthesizer would play from a MIDI file's messages, with their pedals, bends and tunings."""

import itertools
from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...model.arrays import Array
from .events import Event, events_of

DRUM_CHANNEL = 9
_BANK, _PEDAL, _DATA, _DATA_FINE, _RESET = 0, 64, 6, 38, 121  # controllers
_GM2_DRUMS, _GM2_MELODY, _XG_DRUMS = 120, 121, (126, 127)  # banks
_ROLAND_GS, _YAMAHA_XG = (0x41, 0x42), (0x43, 0x4C)  # the maker and the model in an exclusive message
_PARAMETER, _PARAMETER_FINE, _UNREGISTERED = 101, 100, (98, 99)
_ALL_OFF = (120, 123, 124, 125, 126, 127)
_BEND_RANGE, _FINE_TUNING, _COARSE_TUNING, _ZONE = (0, 0), (0, 1), (0, 2), (0, 6)  # registered parameters
_NO_PARAMETER = (127, 127)
_USUAL_RANGE, _MEMBER_RANGE = 2.0, 48.0  # semitones; the second is that of an MPE zone's member channels
_MOSTLY_ALONE = 0.8  # of such a line's notes
_LEAST_ROTATED = 3  # channels on which one line takes turns, from which that is MPE that does not say so


@dataclass
class Note:
    start: float
    key: int
    track: int
    channel: int  # of an MPE zone, its manager
    velocity: int
    end: float | None = None
    released: bool = False  # its key is up, and only the pedal holds it
    bends: list[tuple[float, float]] = field(default_factory=list)  # from these seconds on, so many semitones


@dataclass
class _Channel:
    bend: float = 0.0  # from -1 to 1
    range: float = _USUAL_RANGE
    tunings: dict[tuple[int, int], float] = field(default_factory=dict)
    pedal: bool = False
    is_drums: bool = False
    parameter: tuple[int, int] = _NO_PARAMETER
    manager: int | None = None  # of the MPE zone that it is a member of
    sounding: list[Note] = field(default_factory=list)


class _Synthesizer:
    def __init__(self) -> None:
        self.channels = [_Channel(is_drums=number == DRUM_CHANNEL) for number in range(16)]
        self.notes: list[Note] = []
        self._is_gs = False  # there, the banks of XG's drums hold melodic sounds

    def _select_bank(self, channel: _Channel, bank: int) -> None:
        if bank == _GM2_DRUMS or (bank in _XG_DRUMS and not self._is_gs):
            channel.is_drums = True
        elif bank == _GM2_MELODY or (channel is not self.channels[DRUM_CHANNEL] and not self._is_gs):
            channel.is_drums = False

    def _exclusive(self, data: tuple[int, ...]) -> None:
        """GS and XG each have a message that gives a channel to the drums, or takes it back."""
        if data[0:3:2] == _ROLAND_GS:
            self._is_gs = True
            if len(data) > 7 and (data[4], data[5] >> 4, data[6]) == (0x40, 1, 0x15):
                block = data[5] & 0xF  # GS counts the drums' channel first
                number = DRUM_CHANNEL if block == 0 else block - (block <= DRUM_CHANNEL)
                self.channels[number].is_drums = data[7] > 0
        elif data[0:3:2] == _YAMAHA_XG:
            self._is_gs = False
            if len(data) > 6 and (data[3], data[5]) == (0x08, 0x07) and data[4] < 16:
                self.channels[data[4]].is_drums = data[6] > 0

    def _heeded_by(self, channel: _Channel) -> list[_Channel]:
        return [channel] if channel.manager is None else [channel, self.channels[channel.manager]]

    def _settle(self, now: float) -> None:
        """End the notes that nothing holds, and bend the others."""
        for channel in (each for each in self.channels if each.sounding):
            heeded = self._heeded_by(channel)
            shifts = (each.bend * each.range + sum(each.tunings.values()) for each in heeded)
            bend = sum(shifts)
            for note in channel.sounding:
                if note.released and not any(each.pedal for each in heeded) and note.end is None:
                    note.end = now
                elif bend != (note.bends[-1][1] if note.bends else 0):
                    note.bends.append((now, bend))
            channel.sounding = [note for note in channel.sounding if note.end is None]

    def _set_parameter(self, number: int, value: int, fine: bool) -> None:
        channel = self.channels[number]
        if channel.parameter == _BEND_RANGE:
            zone = [each for each in self.channels if each.manager == channel.manager is not None]
            semitones = int(channel.range) + value / 100 if fine else value
            for each in zone or [channel]:
                each.range = semitones
        elif channel.parameter in (_FINE_TUNING, _COARSE_TUNING) and not fine:
            channel.tunings[channel.parameter] = (value - 64) / (
                64 if channel.parameter == _FINE_TUNING else 1
            )
        elif channel.parameter == _ZONE and number in (0, 15) and not fine:
            for n, each in enumerate(self.channels):
                if 0 < abs(n - number) <= value:
                    each.manager, each.range = number, _MEMBER_RANGE
                elif each.manager == number:
                    each.manager, each.range = None, _USUAL_RANGE

    def _control(self, number: int, control: int, value: int) -> None:
        channel = self.channels[number]
        if control == _PEDAL:
            channel.pedal = value >= 64
        elif control == _BANK:
            self._select_bank(channel, value)
        elif control == _PARAMETER:
            channel.parameter = (value, channel.parameter[1])
        elif control == _PARAMETER_FINE:
            channel.parameter = (channel.parameter[0], value)
        elif control in _UNREGISTERED:
            channel.parameter = _NO_PARAMETER
        elif control in (_DATA, _DATA_FINE):
            self._set_parameter(number, value, control == _DATA_FINE)
        elif control == _RESET:
            channel.bend, channel.pedal, channel.parameter = 0.0, False, _NO_PARAMETER
        elif control in _ALL_OFF:
            for note in channel.sounding:
                note.released = True

    def _key(self, event: Event, down: bool) -> None:
        """A note-off ends the oldest note on its key. A key that is struck anew ends what the pedal held of it."""
        number, key = event.message.channel, event.message.note
        channel = self.channels[number]
        same = [note for note in channel.sounding if (note.key, note.track) == (key, event.track)]
        if not down:
            for note in [note for note in same if not note.released][:1]:
                note.released = True
        elif not channel.is_drums or channel.manager is not None:
            for note in same:
                note.end = event.seconds if note.released else None
            played_on = number if channel.manager is None else channel.manager
            channel.sounding.append(Note(event.seconds, key, event.track, played_on, event.message.velocity))
            self.notes.append(channel.sounding[-1])

    def take(self, event: Event) -> None:
        message = event.message
        if message.type in ("note_on", "note_off"):
            self._key(event, message.type == "note_on" and message.velocity > 0)
        elif message.type == "pitchwheel":
            self.channels[message.channel].bend = message.pitch / 8192
        elif message.type == "control_change":
            self._control(message.channel, message.control, message.value)
        elif message.type == "sysex":
            self._exclusive(message.data)
        self._settle(event.seconds)


class Part(NamedTuple):
    name: str
    notes: Array  # rows of (start, end, key), in order of time
    bends: list[Array]  # of each note: rows of (seconds, semitones), each holding until the next
    velocities: Array


def _take_turns(notes: list[Note]) -> bool:
    """Whether a track's channels are one player's, who moves to the next with each note."""
    channels = np.array([note.channel for note in notes])
    if len(np.unique(channels)) < _LEAST_ROTATED or not np.diff(channels).all():
        return False
    pairs = itertools.pairwise(notes)
    ends_in_time = [(one.end or 0) < other.start + (other.start - one.start) / 2 for one, other in pairs]
    return bool(np.mean(ends_in_time) > _MOSTLY_ALONE)


def parts_of(data: bytes) -> list[Part]:
    """One for each channel of each track that has pitched notes. An MPE zone counts as one channel."""
    events, names = events_of(data)
    devices: dict[tuple[int, int], _Synthesizer] = defaultdict(_Synthesizer)
    for event in events:
        devices[event.device].take(event)
    ends = {event.track: event.seconds for event in events}
    tracks = defaultdict[int, list[Note]](list)
    for note in (note for device in devices.values() for note in device.notes):
        note.end = ends[note.track] if note.end is None else note.end
        tracks[note.track] += [note] * (note.end > note.start)
    parts = []
    for track, notes in sorted(tracks.items()):
        channels = sorted({note.channel for note in notes})
        groups = (
            [notes]
            if _take_turns(notes)
            else [[note for note in notes if note.channel == each] for each in channels]
        )
        for group in groups:
            rows = np.array([(note.start, note.end, note.key) for note in group], float)
            bends = [np.reshape(note.bends, (-1, 2)) for note in group]
            parts.append(Part(names[track], rows, bends, np.array([note.velocity for note in group])))
    return parts
