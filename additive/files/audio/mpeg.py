"""Walking the frames of MPEG audio, since a decoder that trusts a header or guesses the length stops early."""

from typing import NamedTuple

from ...model.checks import InputError
from .splicing import UNLIKE_STREAMS, Content, Spliced

_KILOBITS = {  # by whether it is MPEG-1, and the layer
    (True, 1): (32, 64, 96, 128, 160, 192, 224, 256, 288, 320, 352, 384, 416, 448),
    (True, 2): (32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384),
    (True, 3): (32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320),
    (False, 1): (32, 48, 56, 64, 80, 96, 112, 128, 144, 160, 176, 192, 224, 256),
    (False, 2): (8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160),
}
_LARGEST_FRAME = 2881
_DECODER_DELAY = 529
_FRAMES_TO_SYNC = 3


class Frame(NamedTuple):
    size: int
    samples: int
    rate: int
    mono: bool


class Stream(NamedTuple):
    file: Spliced
    skipped: int  # samples of the encoder's and decoder's delay, which the decoder will give
    frames: int  # samples that must come out


def id3_size(content: Content, at: int = 0) -> int:
    head = content[at : at + 10]
    if len(head) < 10 or head[:3] != b"ID3":
        return 0
    footer_size = 10 * bool(head[5] & 0x10)
    size_digits = ((byte & 0x7F) << 7 * (3 - i) for i, byte in enumerate(head[6:]))
    return 10 + footer_size + sum(size_digits)


def _frame(content: Content, at: int) -> Frame | None:
    word = int.from_bytes(content[at : at + 4])
    version = word >> 19 & 3
    layer = 4 - (word >> 17 & 3)
    speed = word >> 12 & 15
    rate_index = word >> 10 & 3
    if word >> 21 != 0x7FF or version == 1 or layer == 4 or speed in (0, 15) or rate_index == 3:
        return None
    first = version == 3
    rate = (44100, 48000, 32000)[rate_index] >> (2, 0, 1, 0)[version]
    samples, slot = (384, 4) if layer == 1 else (1152 if first or layer == 2 else 576, 1)
    bits = 1000 * _KILOBITS[first, layer if first else min(layer, 2)][speed - 1]
    slot_bits = samples // 8 // slot * bits
    padding = word >> 9 & 1
    return Frame((slot_bits // rate + padding) * slot, samples, rate, word >> 6 & 3 == 3)


def _in_step(content: Content, at: int) -> bool:
    """Whether frames follow one another from here, as chance bytes would not."""
    for _ in range(_FRAMES_TO_SYNC):
        if not (frame := _frame(content, at)):
            return False
        at += frame.size
        if at == len(content):
            break
    return True


def _runs(content: Content) -> tuple[list[range], int]:
    """The unbroken runs of frames between tags and junk, and the number of frames."""
    runs = list[range]()
    at = 0
    count = 0
    first = None
    while 0 <= at < len(content):
        if tag := id3_size(content, at):
            at += tag
        elif _in_step(content, start := at):
            while (frame := _frame(content, at)) and at + frame.size <= len(content):
                if frame[1:] != (first := first or frame)[1:]:
                    raise InputError(UNLIKE_STREAMS)
                at = at + frame.size
                count = count + 1
            runs.append(range(start, at))
            at += at == start
        else:
            at = _next_sync(content, at)
    return runs, count


def _next_sync(content: Content, at: int) -> int:
    sync = content.find(b"\xff", at + 1)
    tag = content.find(b"ID3", at + 1, max(sync, 0))
    return sync if tag < 0 else tag


def whole_stream(content: Content) -> Stream | None:
    """All the frames, in a file whose length a decoder will guess too high. None if the file can be taken as it is."""
    runs, count = _runs(content)
    if not runs or not (first := _frame(content, runs[0].start)):
        return None
    head = content[runs[0].start : runs[0].start + first.size]
    skipped = 0
    if (mark := max(head.find(b"Xing", 0, 44), head.find(b"Info", 0, 44))) >= 0 or head[36:40] == b"VBRI":
        runs[0] = runs[0][first.size :]
        count = count - 1
    if mark >= 0 and head[mark + 7 : mark + 8] and head[mark + 7] & 1:
        claimed = int.from_bytes(head[mark + 8 : mark + 12])
        if count < claimed - 2:
            seconds = first.samples / first.rate
            raise InputError(
                f"truncated: its header claims {claimed * seconds:.2f} s, and {count * seconds:.2f} s follow"
            )
        if count <= claimed and len(runs) == 1:
            return None
        if head[mark + 120 : mark + 124] in (b"LAME", b"Lavf", b"Lavc"):
            skipped = (int.from_bytes(head[mark + 141 : mark + 143]) >> 4) + _DECODER_DELAY
    return Stream(
        Spliced(content, list(runs), (count + 9) * _LARGEST_FRAME), skipped, count * first.samples - skipped
    )
