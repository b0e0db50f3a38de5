"""A file made of parts of another, so that a decoder can be shown a mended header or one stream of several."""

import bisect
import io
import os
import struct
from itertools import accumulate
from typing import Any, BinaryIO

Part = bytes | range  # new bytes, or places in the content
UNLIKE_STREAMS = "it joins streams of different sample rates or channels: convert them one by one"
_PAGE = 1 << 18


class Content:
    """A file's bytes by place. Unlike a memory map, it takes no memory for what has been read."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._size = os.fstat(file.fileno()).st_size
        self._start = 0
        self._page = b""

    def __len__(self) -> int:
        return self._size

    def __getitem__(self, span: slice) -> bytes:
        start, stop, _ = span.indices(self._size)
        if not self._start <= start <= stop <= self._start + len(self._page):
            # A decoder may share the descriptor, and its place in the file with it.
            place = os.lseek(self._file.fileno(), 0, os.SEEK_CUR)
            with open(self._file.fileno(), "rb", closefd=False) as file:
                self._start = file.seek(start)
                self._page = file.read(max(stop - start, _PAGE))
            os.lseek(self._file.fileno(), place, os.SEEK_SET)
        return self._page[start - self._start : stop - self._start]

    def opened(self) -> BinaryIO:
        """A file with a place of its own."""
        return io.BufferedReader(Spliced(self, [range(len(self))]))

    def unpack(self, layout: str, at: int) -> tuple[Any, ...]:
        return struct.unpack(layout, self[at : at + struct.calcsize(layout)])

    def find(self, mark: bytes, start: int, stop: int | None = None) -> int:
        stop = self._size if stop is None else stop
        for at in range(start, stop, _PAGE // 64):
            if (found := self[at : min(at + _PAGE // 64 + len(mark) - 1, stop)].find(mark)) >= 0:
                return at + found
        return -1


class Spliced(io.RawIOBase):
    def __init__(self, content: Content, parts: list[Part], claimed: int = 0) -> None:
        """With `claimed`, it says that it is that long, yet ends where its parts do."""
        self._content, self._parts, self._at = content, parts, 0
        self._starts = list(accumulate(map(len, parts), initial=0))
        self._size = claimed or self._starts[-1]

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._at = max(offset + (0, self._at, self._size)[whence], 0)
        return self._at

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._at

    def readinto(self, buffer: Any) -> int:
        view = memoryview(buffer)
        done = 0
        while done < len(view) and (index := bisect.bisect(self._starts, self._at) - 1) < len(self._parts):
            part = self._parts[index][self._at - self._starts[index] :][: len(view) - done]
            data = self._content[part.start : part.stop] if isinstance(part, range) else part
            view[done : done + len(data)] = data
            done = done + len(data)
            self._at = self._at + len(data)
        if not done and self._at >= self._size - 128 > self._starts[-1]:  # a decoder looks there for a tag
            done = min(len(view), max(self._size - self._at, 0))
            view[:done] = bytes(done)
            self._at = self._at + done
        return done
