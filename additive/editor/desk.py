"""What is open in the editor, and the files that the page has sent."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PureWindowsPath

from ..model.checks import InputError
from ..model.ensemble import Ensemble
from .session import Outdated, Session

MOST_UPLOAD_BYTES = 4_000_000_000
_LONGEST_NAME = 200


class Desk:
    def __init__(self) -> None:
        self._session: Session | None = None
        self._upload: Path | None = None  # that is open
        self._folder = tempfile.TemporaryDirectory(prefix="additive-", ignore_cleanup_errors=True)
        self._count = 0
        self.kept: list[Path] = []  # the edits files that have been written

    @property
    def is_empty(self) -> bool:
        return self._session is None

    @property
    def session(self) -> Session:
        if self._session is None:
            raise InputError("open a recording first")
        return self._session

    def check(self, token: str | None) -> None:
        """Refuses a page that shows another recording than is open."""
        if token and (self._session is None or token != self._session.token):
            raise Outdated(
                "Another tab has opened another recording. These edits are kept: reload, and open this one again."
            )

    def open(
        self, path: Path, called: Path, ensemble: Ensemble = None, score_name: Path | None = None
    ) -> None:
        """If it is refused, what was open stays so."""
        session = Session(path, called)
        self._put_away()
        self._session = session
        self._upload = path if path.parent == Path(self._folder.name) else None
        session.submit(session.begin, ensemble, score_name)

    @contextmanager
    def upload(self, label: str) -> Iterator[tuple[Path, Path]]:
        """A new file to fill, and what the user calls it. The label never becomes a path on this machine."""
        called = Path(PureWindowsPath(re.sub(r"[\0-\x1f]", " ", label)).name[-_LONGEST_NAME:] or "upload")
        self._count += 1
        path = Path(self._folder.name, str(self._count))
        try:
            yield path, called
        except InputError as error:
            raise InputError(str(error).replace(str(path), str(called))) from None
        finally:
            if path != self._upload:
                path.unlink(missing_ok=True)

    def _put_away(self) -> None:
        if self._session:
            self._session.close()
            self.kept += [self._session.kept.path] * self._session.kept.written
        if self._upload:
            self._upload.unlink(missing_ok=True)
        self._session = self._upload = None

    def close(self) -> None:
        self._put_away()
        self._folder.cleanup()
