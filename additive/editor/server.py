"""Serving the editor: on loopback, to its own page alone."""

import asyncio
import os
import secrets
import socket
from collections.abc import Awaitable, Callable
from contextlib import closing
from pathlib import Path
from typing import Any

from aiohttp import web

from ..jobs.report import explain
from ..model.checks import InputError
from ..model.ensemble import Ensemble
from .desk import Desk
from .routes import AUDIO, MODELS, POSTS, Routes
from .session import Outdated, Superseded
from .wording import for_the_page

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
_MOST_BYTES = 1 << 25  # of a request that is no upload: the undo of a long sitting


def _guard(desk: Desk, token: str, port: int) -> Any:
    hosts = (f"127.0.0.1:{port}", f"localhost:{port}")

    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        given = request.path.split("/")[1]
        host = request.headers.get("Host")
        own = host in hosts and request.headers.get("Origin", f"http://{host}") == f"http://{host}"
        if not own or not secrets.compare_digest(given.encode(errors="replace"), token.encode()):
            return web.Response(status=403, text="Open the address that `additive edit` printed.")
        try:
            if not request.path.endswith("/open"):
                await request.read()  # so that no other request comes between the check and the answer
            desk.check(request.headers.get("X-Session"))
            return await handler(request)
        except web.HTTPException:
            raise
        except Outdated as error:
            return web.Response(status=410, text=str(error))
        except Superseded as error:
            return web.Response(status=409, text=str(error))
        except Exception as error:
            return web.Response(
                status=400 if isinstance(error, InputError) else 500, text=for_the_page(explain(error))
            )

    return guard


def application(desk: Desk, token: str, port: int) -> web.Application:
    async def protect(_: web.Request, response: web.StreamResponse) -> None:
        response.headers.update(_HEADERS)

    async def stop(_: web.Application) -> None:
        await asyncio.to_thread(desk.close)

    app = web.Application(middlewares=[_guard(desk, token, port)], client_max_size=_MOST_BYTES)
    routes = Routes(desk)
    app.on_response_prepare.append(protect)
    app.on_shutdown.append(stop)
    app.add_routes(web.post(f"/{token}/{name}", getattr(routes, name)) for name in POSTS)
    app.add_routes(
        [
            web.post(f"/{token}/export.{{kind:{'|'.join(AUDIO + MODELS)}}}", routes.export),
            web.get(f"/{token}/", routes.page),
            web.get(f"/{token}/{{name}}", routes.page),
        ]
    )
    return app


def serve(
    path: Path | None, port: int, announce: Callable[[str], None], ensemble: Ensemble, score_name: Path | None
) -> list[Path]:
    """Until interrupted. Returns the files in which edits were kept."""
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except OSError as error:
        raise InputError(f"cannot listen on port {port}: {os.strerror(error.errno or 0)}") from None
    token = secrets.token_urlsafe(24)
    port = listener.getsockname()[1]
    with listener, closing(Desk()) as desk:
        if path:
            desk.open(path, path, ensemble, score_name)
        address = f"http://127.0.0.1:{port}/{token}/"
        web.run_app(
            application(desk, token, port),
            sock=listener,
            print=lambda _: announce(address),
            shutdown_timeout=1,
        )
    return desk.kept
