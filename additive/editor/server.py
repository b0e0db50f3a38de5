"""Serving the editor: on loopback, to its own page alone. No request names a file."""

import asyncio
import json
import os
import secrets
import socket
import tempfile
import threading
from collections.abc import Awaitable, Callable
from importlib import resources
from pathlib import Path
from typing import Any

from aiohttp import web

from ..batch.plans import plan_from, saved_plan
from ..batch.sounds import open_sound
from ..jobs.report import explain
from ..model.checks import MAX_SECONDS, InputError, check_number
from ..model.score import Ensemble
from .session import Session

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
_AUDIO, _MODELS = ("wav", "flac", "aiff", "mp3", "ogg"), ("npz", "sdif", "txt", "csv", "mid")
_MOST_BYTES = 1 << 25  # of a request: the undo of a long sitting
_VIEW = (
    ("start", -1, MAX_SECONDS),
    ("stop", 0, MAX_SECONDS),
    ("low", 1, 1e6),
    ("high", 1, 1e6),
    ("columns", 4, 4096),
    ("rows", 4, 2048),
)


def _guard(token: str, port: int) -> Any:
    hosts = (f"127.0.0.1:{port}", f"localhost:{port}")

    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        given, host = request.path.split("/")[1], request.headers.get("Host")
        own = host in hosts and request.headers.get("Origin", f"http://{host}") == f"http://{host}"
        if not own or not secrets.compare_digest(given.encode(errors="replace"), token.encode()):
            return web.Response(status=403, text="Open the address that `additive edit` printed.")
        try:
            return await handler(request)
        except web.HTTPException:
            raise
        except Exception as error:
            return web.Response(status=400 if isinstance(error, InputError) else 500, text=explain(error))

    return guard


class _Routes:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._page = {
            file.name: file
            for file in (resources.files(__package__) / "page").iterdir()
            if Path(file.name).suffix in _TYPES
        }

    async def _asked(self, request: web.Request, when_ready: bool = True) -> dict[str, Any]:
        try:
            asked = await request.json()
        except ValueError:
            asked = None
        if not isinstance(asked, dict):
            raise InputError("the request is not a JSON object")
        if when_ready and not self._session.status["ready"]:
            raise InputError("the recording is still being analysed")
        return asked

    async def page(self, request: web.Request) -> web.Response:
        if (name := request.match_info.get("name", "index.html")) not in self._page:
            raise web.HTTPNotFound
        return web.Response(
            body=self._page[name].read_bytes(), content_type=_TYPES[Path(name).suffix], charset="utf-8"
        )

    async def status(self, _: web.Request) -> web.Response:
        return web.json_response(self._session.status)

    async def describe(self, _: web.Request) -> web.Response:
        return web.json_response(await asyncio.to_thread(self._session.describe))

    async def picture(self, request: web.Request) -> web.Response:
        asked = await self._asked(request, when_ready=False)
        start, stop, low, high, columns, rows = (
            check_number(name, asked.get(name), *limits) for name, *limits in _VIEW
        )
        if stop <= start or high <= low:
            raise InputError("the view is empty")
        return web.Response(
            body=await asyncio.to_thread(
                self._session.picture, start, stop, low, high, int(columns), int(rows)
            )
        )

    async def chunk(self, request: web.Request) -> web.Response:
        asked = await self._asked(request, when_ready=False)
        plan = plan_from(await self._asked(request) if asked.get("edits") else asked)
        index = int(check_number("the chunk", asked.get("index"), 0, MAX_SECONDS))
        return web.Response(body=await asyncio.to_thread(self._session.chunk, index, plan))

    async def command(self, request: web.Request) -> web.Response:
        return web.Response(
            text=self._session.command(plan_from(await self._asked(request, when_ready=False)))
        )

    async def remember(self, request: web.Request) -> web.Response:
        self._session.history = await self._asked(request, when_ready=False)
        return web.Response()

    async def check(self, request: web.Request) -> web.Response:
        """Refuses a file of edits that cannot be opened."""
        saved_plan(await self._asked(request, when_ready=False))
        return web.Response()

    async def export(self, request: web.Request) -> web.StreamResponse:
        asked, kind = await self._asked(request), request.match_info["kind"]
        with tempfile.TemporaryDirectory() as folder:
            target, write = (
                Path(folder, f"export.{kind}"),
                self._session.export_audio if kind in _AUDIO else self._session.export_model,
            )
            notes = await asyncio.to_thread(write, target, plan_from(asked))
            response = web.StreamResponse(headers={"X-Notes": json.dumps(notes)})
            await response.prepare(request)
            with open(target, "rb") as file:
                while data := file.read(1 << 20):
                    await response.write(data)
        return response


def application(session: Session, token: str, port: int) -> web.Application:
    async def protect(_: web.Request, response: web.StreamResponse) -> None:
        response.headers.update(_HEADERS)

    app, routes = (
        web.Application(middlewares=[_guard(token, port)], client_max_size=_MOST_BYTES),
        _Routes(session),
    )
    app.on_response_prepare.append(protect)
    app.add_routes(
        [
            web.post(f"/{token}/{name}", getattr(routes, name))
            for name in ("status", "describe", "picture", "chunk", "command", "remember", "check")
        ]
    )
    app.add_routes(
        [
            web.post(f"/{token}/export.{{kind:{'|'.join(_AUDIO + _MODELS)}}}", routes.export),
            web.get(f"/{token}/", routes.page),
            web.get(f"/{token}/{{name}}", routes.page),
        ]
    )
    return app


def serve(path: Path, port: int, announce: Callable[[str], None], ensemble: Ensemble = None) -> None:
    """Until interrupted."""
    with open_sound(path, []) as opened:
        if not opened.source.frames:
            raise InputError(f"{path} holds no sound")
        try:
            listener = socket.create_server(("127.0.0.1", port))
        except OSError as error:
            raise InputError(f"cannot listen on port {port}: {os.strerror(error.errno or 0)}") from None
        session, token, port = Session(opened, ensemble), secrets.token_urlsafe(24), listener.getsockname()[1]
        app, preparing = application(session, token, port), threading.Thread(target=session.prepare)

        async def stop(_: web.Application) -> None:
            session.stopping.set()

        app.on_shutdown.append(stop)
        preparing.start()
        try:
            web.run_app(
                app,
                sock=listener,
                print=lambda _: announce(f"http://127.0.0.1:{port}/{token}/"),
                shutdown_timeout=1,
            )
        finally:
            session.stopping.set()
            preparing.join()
