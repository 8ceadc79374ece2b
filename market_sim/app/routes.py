"""Uploads and downloads. They are plain HTTP, so that a large file neither fills memory nor stalls the page."""

from collections.abc import Callable

from starlette.applications import Starlette
from starlette.requests import ClientDisconnect, Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Route

from market_sim.app.guard import Asgi
from market_sim.app.workspace import Workspace
from market_sim.data.text import MAX_FILE_MB
from market_sim.errors import InputError

PREFIX = "/app/"
# A report in a named folder may come from anyone. It runs no script, and loads nothing.
_INERT = {
    "content-security-policy": "sandbox allow-same-origin; default-src 'none'; "
    "style-src 'unsafe-inline'; img-src data:",
    "x-content-type-options": "nosniff",
    "cache-control": "no-store",
}


def file_routes(workspace: Workspace) -> Asgi:
    async def upload(request: Request) -> Response:
        batch, name = request.path_params["batch"], request.query_params.get("name", "")
        path, size = workspace.uploads.arrival(batch, name), 0
        try:
            with path.open("xb") as file:
                async for chunk in request.stream():
                    if (size := size + len(chunk)) > MAX_FILE_MB * 1e6:
                        raise InputError(f"{path.name}: the file is larger than the limit of {MAX_FILE_MB} MB")
                    file.write(chunk)
        except (InputError, OSError, ClientDisconnect):
            workspace.uploads.drop_arrivals(batch)
            raise
        return Response(status_code=204)

    def report(request: Request) -> Response:
        return Response(workspace.results.get(request.path_params["key"]).report, 200, _INERT, "text/html")

    def download(path: str, make: Callable[..., str | bytes]) -> Route:
        headers = _INERT | {"content-disposition": f'attachment; filename="{path.rpartition("/")[2]}"'}
        return Route(
            PREFIX + path,
            lambda request: Response(make(**request.path_params), 200, headers, "application/octet-stream"),
        )

    def refuse(request: Request, error: Exception) -> Response:
        return PlainTextResponse(str(error), 400, _INERT)

    routes = [
        Route(PREFIX + "upload/{batch}", upload, methods=["PUT"]),
        Route(PREFIX + "results/{key}/view", report),
        download("results/{key}/report.html", lambda key: workspace.results.get(key).report),
        download("results/{key}/results.xlsx", lambda key: workspace.results.get(key).workbook()),
        download("scenario.toml", lambda: workspace.draft.ready().to_toml()),
        download("scenario.zip", lambda: workspace.draft.archive()),
    ]
    return Starlette(routes=routes, exception_handlers=dict.fromkeys((InputError, OSError, ClientDisconnect), refuse))
