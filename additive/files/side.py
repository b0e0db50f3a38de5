"""A small file that goes with a job, such as a guide. It is read once, where the command runs, and sent along."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from .atomic import naming
from .text import read_bytes

Content = TypeVar("Content")


@dataclass(frozen=True)
class SideFile:
    path: Path
    data: bytes = field(repr=False)

    @classmethod
    def read(cls, path: Path) -> "SideFile":
        with naming(path):
            return cls(path, read_bytes(path))

    def parsed(self, reader: Callable[..., Content], *arguments: object) -> Content:
        """Any complaint bears the file's name."""
        with naming(self.path):
            return reader(self.data, *arguments)
