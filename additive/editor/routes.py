"""What each request of the page does. No request names a file."""

import asyncio
import json
import tempfile
from collections.abc import Callable
from importlib import resources
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import unquote

from aiohttp import web

from ..batch import plans
from ..files.scores.reading import is_score, load_score
from ..jobs.edits import Plan
from ..model.checks import MAX_SECONDS, InputError, check_choice, check_number
from .desk import MOST_UPLOAD_BYTES, Desk
from .pictures import View, waveform_of

Result = TypeVar("Result")
AUDIO, MODELS = ("wav", "flac", "aiff", "mp3", "ogg"), ("npz", "sdif", "txt", "csv", "mid")
POSTS = (
    "status", "describe", "notes", "picture", "partials", "waveform", "chunk", "stems", "findings", "mend", "count",
    "command", "remember", "check", "save", "resume", "discard", "open", "operate",
)  # fmt: skip
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_VIEW = {
    "start": (-1, MAX_SECONDS),
    "stop": (0, MAX_SECONDS),
    "low": (1, 1e6),
    "high": (1, 1e6),
    "columns": (1, 4096),
    "rows": (4, 2048),
}
_NOT_OF_THE_PLAN = (*_VIEW, "index", "mode", "lines", "targets")
_MODES = ("original", "result", "difference")
_PIECE_BYTES = 1 << 20


async def _asked(request: web.Request) -> dict[str, Any]:
    try:
        asked = json.loads(await request.read() or b"{}")
    except (ValueError, RecursionError):
        asked = None
    if not isinstance(asked, dict):
        raise InputError("the request is not a JSON object")
    return asked


def _view(asked: dict[str, Any]) -> View:
    start, stop, low, high, columns, rows = (
        check_number(name, asked.get(name), *_VIEW[name]) for name in _VIEW
    )
    if stop <= start or high <= low:
        raise InputError("the view is empty")
    return View(start, stop, low, high, int(columns), int(rows))


def _index(asked: dict[str, Any]) -> int:
    return int(check_number("the chunk", asked.get("index"), 0, MAX_SECONDS))


async def _received(request: web.Request, path: Path) -> bytes:
    """Write the request's body to a file. Returns its first bytes."""
    refusal = InputError(
        f"an upload may hold {MOST_UPLOAD_BYTES / 1e9:g} GB at most: name a larger file after `additive edit`"
    )
    if (request.content_length or 0) > MOST_UPLOAD_BYTES:
        raise refusal
    with open(path, "x+b") as file:
        async for data in request.content.iter_chunked(_PIECE_BYTES):
            if file.tell() + len(data) > MOST_UPLOAD_BYTES:
                raise refusal
            file.write(data)
        file.seek(0)
        return file.read(64)


class Routes:
    def __init__(self, desk: Desk) -> None:
        self._desk = desk
        files = (resources.files(__package__) / "page").iterdir()
        self._page = {file.name: file for file in files if Path(file.name).suffix in _TYPES}

    async def _done(self, work: Callable[..., Result], *arguments: Any) -> Result:
        return await asyncio.wrap_future(self._desk.session.submit(work, *arguments))

    async def _answer(self, work: Callable[..., Any], *arguments: Any) -> web.Response:
        result = await self._done(work, *arguments)
        return web.Response(body=result) if isinstance(result, bytes) else web.json_response(result)

    def _plan(self, asked: dict[str, Any], needs_voices: bool = True) -> Plan:
        session = self._desk.session
        plan = session.plan_of({"edits": []} | {key: asked[key] for key in asked.keys() - _NOT_OF_THE_PLAN})
        of_voices = any(edit.choice.voices or edit.note or edit.tuning for edit in plan.edits)
        if needs_voices and of_voices and not session.status["ready"]:
            raise InputError("the voices are still being found")
        return plan

    async def page(self, request: web.Request) -> web.Response:
        if (name := request.match_info.get("name", "index.html")) not in self._page:
            raise web.HTTPNotFound
        return web.Response(
            body=self._page[name].read_bytes(), content_type=_TYPES[Path(name).suffix], charset="utf-8"
        )

    async def status(self, _: web.Request) -> web.Response:
        status = {} if self._desk.is_empty else self._desk.session.status
        return web.json_response(status | {"open": not self._desk.is_empty, "most_bytes": MOST_UPLOAD_BYTES})

    async def describe(self, request: web.Request) -> web.Response:
        return await self._answer(self._desk.session.describe, (await _asked(request)).get("notes", True))

    async def notes(self, request: web.Request) -> web.Response:
        asked = await _asked(request)
        return await self._answer(self._desk.session.notes, self._plan(asked), asked.get("targets", []))

    async def operate(self, request: web.Request) -> web.Response:
        return await self._answer(self._desk.session.operate, await _asked(request))

    async def picture(self, request: web.Request) -> web.Response:
        asked = await _asked(request)
        mode = check_choice("the mode", asked.get("mode", "original"), _MODES)
        return await self._answer(
            self._desk.session.picture, _view(asked), mode, self._plan(asked), asked.get("lines", True)
        )

    async def partials(self, request: web.Request) -> web.Response:
        asked = await _asked(request)
        return await self._answer(self._desk.session.partials, _view(asked), self._plan(asked))

    async def waveform(self, request: web.Request) -> web.Response:
        columns = check_number("columns", (await _asked(request)).get("columns"), *_VIEW["columns"])
        return await self._answer(waveform_of, self._desk.session.source, int(columns))

    async def chunk(self, request: web.Request) -> web.Response:
        asked = await _asked(request)
        return await self._answer(self._desk.session.chunk, _index(asked), self._plan(asked))

    async def stems(self, request: web.Request) -> web.Response:
        asked = await _asked(request)
        return await self._answer(self._desk.session.stems, _index(asked), self._plan(asked))

    async def findings(self, _: web.Request) -> web.Response:
        return await self._answer(self._desk.session.findings)

    async def mend(self, request: web.Request) -> web.Response:
        return await self._answer(
            self._desk.session.mend, self._plan(await _asked(request), needs_voices=False)
        )

    async def count(self, request: web.Request) -> web.Response:
        """Find the voices anew: blind, or with their number, their names or a score that has been opened."""
        cast = (await _asked(request)).get("voices")
        session = self._desk.session
        return await self._answer(session.find_voices, session.ensemble_of(cast))

    async def command(self, request: web.Request) -> web.Response:
        state: dict[str, Any] = {"edits": []} | await _asked(request)
        return web.Response(text=self._desk.session.command(self._plan(state, needs_voices=False), state))

    async def remember(self, request: web.Request) -> web.Response:
        history = await _asked(request)
        self._desk.session.remember(history)
        return web.Response()

    async def check(self, request: web.Request) -> web.Response:
        """Refuses a file of edits that cannot be opened."""
        plans.saved_plan(await _asked(request))
        return web.Response()

    async def save(self, request: web.Request) -> web.Response:
        return web.json_response(self._desk.session.to_save(await _asked(request)))

    async def resume(self, _: web.Request) -> web.Response:
        session = self._desk.session
        answer = await self._answer(session.resume, session.kept.earlier)
        session.kept.resume()
        return answer

    async def discard(self, _: web.Request) -> web.Response:
        self._desk.session.kept.discard()
        return web.Response()

    async def open(self, request: web.Request) -> web.Response:
        """The body is a recording, a model, a score or a file of edits."""
        with self._desk.upload(unquote(request.headers.get("X-Name", ""))) as (path, called):
            head = await _received(request, path)
            if is_score(head):
                session = self._desk.session
                await self._done(lambda: session.find_voices(load_score(path), called))
                return web.json_response({"opened": "score", "cast": session.cast})
            if head.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{"):
                state = await self._done(self._desk.session.resume, plans.parsed(path))
                return web.json_response({"opened": "edits", "state": state})
            await asyncio.to_thread(self._desk.open, path, called)
            return web.json_response({"opened": "sound"})

    async def export(self, request: web.Request) -> web.StreamResponse:
        plan = self._plan(await _asked(request))
        kind = request.match_info["kind"]
        if kind in MODELS and not self._desk.session.status["ready"]:
            raise InputError("the voices are still being found")
        with tempfile.TemporaryDirectory() as folder:
            target = Path(folder, f"export.{kind}")
            notes = await self._done(self._desk.session.export, target, plan, kind in MODELS)
            response = web.StreamResponse(headers={"X-Notes": json.dumps(notes)})
            await response.prepare(request)
            with open(target, "rb") as file:
                while data := file.read(_PIECE_BYTES):
                    await response.write(data)
        return response
