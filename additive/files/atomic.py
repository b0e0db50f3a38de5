"""Opening inputs, and writing outputs so that a name holds either a whole file or what it held before."""

import errno
import os
import secrets
import stat
import sys
import tempfile
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, TypeVar

from ..model.checks import InputError

Readable = TypeVar("Readable")
PIPE = Path("-")


def open_input(path: Path) -> BinaryIO:
    try:
        return open(path, "rb")
    except IsADirectoryError:
        raise InputError(f"{path} is a folder, not a file") from None
    except FileNotFoundError:
        raise InputError(f"{path} does not exist") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put a file's name before any complaint about its content."""
    try:
        yield
    except InputError as error:
        if str(error).startswith((str(path), f"cannot read {path}")):
            raise
        raise InputError(f"{path}: {error}") from None


def place_of(path: Path) -> str:
    """Equal for two names of one place. On macOS and Windows, neither case nor an accent's spelling tells names apart."""
    name = str(path.resolve())
    return unicodedata.normalize("NFD", name).casefold() if sys.platform in ("darwin", "win32") else name


def _same(one: Path, other: Path) -> bool:
    return one.samefile(other) if one.exists() and other.exists() else place_of(one) == place_of(other)


def for_libsndfile(file: BinaryIO, as_object: Readable) -> Readable | int:
    """A descriptor of its own is fastest. On Windows the library's C runtime may not know Python's descriptors."""
    return as_object if sys.platform == "win32" else os.dup(file.fileno())


def rename(draft: Path, target: Path) -> None:
    try:
        draft.replace(target)
    except PermissionError:  # Windows holds on to a file that is open
        raise InputError(f"{target} cannot be replaced: is it open in another program?") from None


def check_targets(targets: Iterable[Path], inputs: Iterable[Path], overwrite: bool) -> None:
    """Refuse, before any work, outputs that could not be written or that would lose something."""
    kept = [path for path in inputs if path != PIPE]
    seen = list[Path]()
    for target in targets:
        if any(_same(target, other) for other in seen):
            raise InputError(f"{target} is named for two outputs")
        seen.append(target)
        if target == PIPE:
            continue
        if any(_same(target, path) for path in kept):
            raise InputError(f"{target} is an input, and is never overwritten")
        if target.exists() and not target.is_file():
            raise InputError(f"{target} is {'a folder' if target.is_dir() else 'not a regular file'}")
        if target.exists() and not overwrite:
            raise InputError(f"{target} exists: add --force to replace it")
        if not target.parent.is_dir():
            raise InputError(f"the folder {target.parent} does not exist")
        if not os.access(target.parent, os.W_OK):
            raise InputError(f"the folder {target.parent} is not writable")


def no_room(error: OSError, folder: Path | None = None) -> str | None:
    """The message for a disk that is full, if that is what the error means. By default it is the temporary folder's."""
    if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
        return None
    place = (
        f"the folder {folder.absolute()}"
        if folder
        else f"the temporary folder {tempfile.gettempdir()} (TMPDIR)"
    )
    return f"no room in {place}: {error.strerror}"


@contextmanager
def writing_in(folder: Path | None) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if message := no_room(error, folder):
            raise OSError(message) from None
        raise


@contextmanager
def scratch_file(folder: Path | None = None) -> Iterator[BinaryIO]:
    """A nameless file. What it could not write is of no concern once it closes."""
    file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
    try:
        yield file
    finally:
        with suppress(OSError):
            file.close()


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the name only once the block has ended without an error. `-` is standard output."""
    if path == PIPE:
        yield sys.stdout.buffer
        sys.stdout.buffer.flush()
        return
    target = path.resolve()  # through a link, to the file that it points at
    if not target.parent.is_dir():
        raise InputError(f"the folder {path.parent} does not exist")
    if target.exists() and not target.is_file():
        raise InputError(f"{path} is not a regular file")
    draft = target.with_name(f".additive-{secrets.token_hex(6)}.part")
    try:
        with writing_in(path.parent), open(draft, "x+b") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            draft.chmod(stat.S_IMODE(target.stat().st_mode))
        rename(draft, target)
    finally:
        draft.unlink(missing_ok=True)
