"""Serves the app from this process, so that ending the command ends the server."""

import gc
import os
import socket
import warnings
from collections.abc import Callable
from typing import Any

from market_sim.app.guard import is_loopback, own_pages_only
from market_sim.app.routes import PREFIX, file_routes
from market_sim.app.workspace import Workspace
from market_sim.errors import InputError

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
_served: list[Workspace] = []


def workspace() -> Workspace:
    """Solara imports the page by its name, so the page asks for it here."""
    return _served[-1]


def listen(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "unknown address"
        raise InputError(f"cannot listen on {host}, port {port}: {cause}. Choose another --port or --host.") from None


def serve(shown: Workspace, host: str, listener: socket.socket, on_ready: Callable[[], None]) -> None:
    """Runs until the process is interrupted."""
    _served.append(shown)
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

    files = file_routes(shown)

    async def routed(scope: Any, receive: Any, send: Any) -> None:
        await (files if scope.get("path", "").startswith(PREFIX) else app)(scope, receive, send)

    machine = socket.gethostname().lower()
    guarded = own_pages_only(routed, None if is_loopback(listener.getsockname()[0]) else {host.lower(), machine})
    try:
        Server(uvicorn.Config(guarded, log_level="warning", timeout_graceful_shutdown=1, lifespan="on")).run([listener])
    finally:
        shown.close()
