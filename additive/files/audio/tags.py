"""Tags and cover pictures, in one form between the formats: lower-case Vorbis names, each with its texts."""

import base64
import contextlib
import io
import re
import struct
from typing import BinaryIO, NamedTuple

from tinytag import TinyTag, TinyTagException

from ...machine.clock import clock_seconds, long_clock
from .id3 import Chapter, Frame, chapter_frames, tag_of

Tags = dict[str, list[str]]
_PICTURE_TAG = "metadata_block_picture"
_FRONT_COVER = 3
_FROM_TINYTAG = {
    "year": "date", "track": "tracknumber", "track_total": "tracktotal", "disc": "discnumber", "disc_total": "disctotal",
    "encoder_settings": "software", "encoded_by": "encodedby", "initial_key": "initialkey",
}  # fmt: skip
_NOT_TAGS = {
    "filename",
    "filesize",
    "duration",
    "channels",
    "bitrate",
    "bitdepth",
    "samplerate",
    "is_lossless",
    "mime_type",
}
_FROM_VORBIS = {"encoder": "software", "description": "comment"}
_INFO = {
    "title": b"INAM", "artist": b"IART", "album": b"IPRD", "date": b"ICRD", "comment": b"ICMT",
    "copyright": b"ICOP", "software": b"ISFT", "genre": b"IGNR", "tracknumber": b"ITRK",
    "engineer": b"IENG", "keywords": b"IKEY", "subject": b"ISBJ", "source": b"ISRC", "medium": b"IMED",
    "technician": b"ITCH", "location": b"IARL",
}  # fmt: skip
_ID3 = {
    "title": b"TIT2", "artist": b"TPE1", "album": b"TALB", "albumartist": b"TPE2", "composer": b"TCOM",
    "conductor": b"TPE3", "date": b"TDRC", "genre": b"TCON", "tracknumber": b"TRCK", "discnumber": b"TPOS",
    "copyright": b"TCOP", "software": b"TSSE", "encodedby": b"TENC", "publisher": b"TPUB", "isrc": b"TSRC",
    "bpm": b"TBPM", "lyricist": b"TEXT", "language": b"TLAN", "initialkey": b"TKEY",
}  # fmt: skip


class Picture(NamedTuple):
    data: bytes
    mime: str
    kind: int = _FRONT_COVER
    description: str = ""

    def flac_block(self) -> bytes:
        counted_texts = (
            len(text).to_bytes(4) + text for text in (self.mime.encode(), self.description.encode())
        )
        texts = b"".join(counted_texts)
        heading = self.kind.to_bytes(4) + texts + bytes(16)
        return heading + len(self.data).to_bytes(4) + self.data


def plain_text(data: bytes) -> str:
    """UTF-8, or else the code page that older Windows programs wrote."""
    try:
        return data.decode().strip("\0")
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace").strip("\0")


def _add(tags: Tags, name: str, text: str) -> None:
    if text.strip() and text not in tags.setdefault(name, []):
        tags[name].append(text)


def _counted(block: io.BytesIO, order: str) -> bytes:
    return block.read(struct.unpack(f"{order}I", block.read(4))[0])


def flac_picture(content: bytes) -> list[Picture]:
    """One, or none if the block is damaged."""
    block = io.BytesIO(content[4:])
    with contextlib.suppress(struct.error):
        mime = plain_text(_counted(block, ">"))
        description = plain_text(_counted(block, ">"))
        _ = block.read(16)
        return [Picture(_counted(block, ">"), mime, int.from_bytes(content[:4]), description)]
    return []


def from_vorbis(content: bytes) -> tuple[Tags, list[Picture]]:
    tags: Tags = {}
    pictures = []
    block = io.BytesIO(content)
    with contextlib.suppress(struct.error, ValueError):
        _counted(block, "<")
        for _ in range(struct.unpack("<I", block.read(4))[0]):
            name, _, text = plain_text(_counted(block, "<")).partition("=")
            if name.lower() == _PICTURE_TAG:
                pictures += flac_picture(base64.b64decode(text))
            else:
                _add(tags, _FROM_VORBIS.get(name.lower(), name.lower()), text)
    return tags, pictures


def from_info(content: bytes) -> Tags:
    """From the entries of a WAV's LIST INFO chunk."""
    tags: Tags = {}
    names = {code: name for name, code in _INFO.items()} | {b"IPRT": "tracknumber"}
    at = 0
    while at + 8 <= len(content):
        code, length = struct.unpack_from("<4sI", content, at)
        terminated = content[at + 8 : at + 8 + length].partition(b"\0")
        _add(
            tags,
            names.get(code, plain_text(code).lower()),
            plain_text(terminated[0]),
        )
        at += 8 + length + length % 2
    return tags


def from_tinytag(file: BinaryIO) -> tuple[Tags, list[Picture]]:
    """ID3, and the tags of AIFF, M4A and WMA. Damaged tags do not keep the sound from being read."""
    tags: Tags = {}
    try:
        found = TinyTag.get(file_obj=file, duration=False, image=True)
    except (TinyTagException, OSError, ValueError):
        return tags, []
    for name, values in found.as_dict().items():
        for value in () if name in _NOT_TAGS else values if isinstance(values, list) else [values]:
            _add(tags, _FROM_TINYTAG.get(name, name), str(value))
    kinds = {"front_cover": _FRONT_COVER, "back_cover": 4, "media": 6}
    return tags, [
        Picture(image.data, image.mime_type or "image/jpeg", kinds.get(name, 0), image.description or "")
        for name, images in found.images.as_dict().items()
        for image in images
    ]


def vorbis_comment(tags: Tags, pictures: tuple[Picture, ...] = ()) -> bytes:
    names = {name: "".join(c if " " <= c <= "}" and c != "=" else "_" for c in name).upper() for name in tags}
    entries = [f"{names[name]}={text}".encode() for name, texts in tags.items() for text in texts]
    entries += [
        _PICTURE_TAG.upper().encode() + b"=" + base64.b64encode(each.flac_block()) for each in pictures
    ]
    vendor, *counted = (struct.pack("<I", len(entry)) + entry for entry in (b"additive", *entries))
    return vendor + struct.pack("<I", len(entries)) + b"".join(counted)


def info_entries(tags: Tags) -> tuple[list[tuple[bytes, bytes]], bool]:
    """The entries of a LIST INFO chunk, and whether they hold every tag as it is."""
    entries = [
        (_INFO[name], "; ".join(texts).encode() + b"\0") for name, texts in tags.items() if name in _INFO
    ]
    return entries, len(entries) == sum(map(len, tags.values()))


def from_chapters(chapters: list[Chapter]) -> Tags:
    """As Vorbis comments hold them."""
    tags: Tags = {}
    for number, (start, title) in enumerate(chapters):
        tags[f"chapter{number:03}"] = [long_clock(start)]
        tags |= {f"chapter{number:03}name": [title]} if title else {}
    return tags


def _chapters(tags: Tags) -> list[Chapter]:
    starts = {
        name: clock_seconds(texts[0].strip())
        for name, texts in tags.items()
        if re.fullmatch(r"chapter\d+", name)
    }
    return sorted(
        Chapter(start, tags.get(f"{name}name", [""])[0])
        for name, start in starts.items()
        if start is not None
    )


def id3(tags: Tags, pictures: tuple[Picture, ...], duration: float) -> bytes:
    """An ID3v2.4 tag in UTF-8, or nothing if there is nothing to put in it."""
    frames = []
    for name, texts in tags.items():
        text = "\0".join(texts).encode()
        if re.fullmatch(r"chapter\d+(name)?", name):
            continue
        if name in ("comment", "lyrics"):
            frames.append((b"COMM" if name == "comment" else b"USLT", b"XXX\0" + "\n".join(texts).encode()))
        else:
            frames.append(
                (_ID3[name], text) if name in _ID3 else (b"TXXX", name.upper().encode() + b"\0" + text)
            )
    for data, mime, kind, description in pictures:
        picture_heading = mime.encode() + bytes([0, min(kind, 20)]) + description.encode()
        frames.append((b"APIC", picture_heading + b"\0" + data))
    text_frames = [Frame(code, b"\3" + content) for code, content in frames]
    return tag_of(text_frames + chapter_frames(_chapters(tags), duration))
