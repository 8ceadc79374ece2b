"""Serves the app from this process, so that ending the command ends the server."""

import gc
import ipaddress
import os
import socket
import warnings
from collections.abc import Awaitable, Callable, Mapping
from typing import Any
from urllib.parse import urlsplit

from market_sim.errors import InputError
from market_sim.scenario.loading import ScenarioLike
from market_sim.scenario.presets import preset_files

_SOLARA_SETTINGS = {
    "SOLARA_APP": "market_sim.app.page",
    "SOLARA_MODE": "production",
    "SOLARA_TELEMETRY_MIXPANEL_ENABLE": "false",
    "SOLARA_TELEMETRY_SERVER_USER_ID": "none",
    "SOLARA_THEME_SHOW_BANNER": "false",
    "SOLARA_THEME_LOADER": "plain",
    "SOLARA_THEME_TITLE": "Market Sim",
    "SOLARA_KERNEL_CULL_TIMEOUT": "30m",
}
_first: dict[str, ScenarioLike] = {}
Asgi = Callable[[Any, Any, Any], Awaitable[None]]


def scenarios() -> tuple[Mapping[str, ScenarioLike], str]:
    """What a tab can choose from, and the one it opens with."""
    sources = {**preset_files(), **_first}
    return sources, next(iter(_first or sources))


def listen(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "unknown address"
        raise InputError(f"cannot listen on {host}, port {port}: {cause}. Choose another --port or --host.") from None


def is_loopback(host: str | None) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return False


def serve(name: str, source: ScenarioLike, listener: socket.socket, on_ready: Callable[[], None]) -> None:
    """Runs until the process is interrupted."""
    _first[name] = source
    # Solara reads its settings as it is imported.
    os.environ.update(_SOLARA_SETTINGS)
    warnings.filterwarnings("ignore", "Cookies with samesite=none")
    warnings.filterwarnings("ignore", r".*mesa.visualization", module="solara.validate_hooks")
    import uvicorn
    from solara.server.starlette import app

    class Server(uvicorn.Server):
        async def startup(self, sockets: list[socket.socket] | None = None) -> None:
            await super().startup(sockets)
            if self.started:
                # Without this, each full collection walks every imported module and stalls a redraw.
                gc.freeze()
                on_ready()

    guarded = own_pages_only(app, is_loopback(listener.getsockname()[0]))
    Server(uvicorn.Config(guarded, log_level="warning", timeout_graceful_shutdown=1, lifespan="on")).run([listener])


def own_pages_only(app: Asgi, on_loopback: bool) -> Asgi:
    """A browser lets any site that it has open call this port. Such a call names a foreign origin or host."""

    async def guarded(scope: Any, receive: Any, send: Any) -> None:
        headers = {name: value.decode("latin-1") for name, value in scope.get("headers", ())}
        if scope["type"] == "lifespan" or _is_own(headers.get(b"host", ""), headers.get(b"origin"), on_loopback):
            await app(scope, receive, send)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": 1008})
        else:
            await send({"type": "http.response.start", "status": 403, "headers": [(b"content-type", b"text/plain")]})
            await send({"type": "http.response.body", "body": b"Open the address that market-sim serve printed."})

    return guarded


def _is_own(host: str, origin: str | None, on_loopback: bool) -> bool:
    try:
        is_same_origin = origin is None or urlsplit(origin).netloc == host
        return is_same_origin and (not on_loopback or is_loopback(urlsplit(f"//{host}").hostname))
    except ValueError:
        return False
