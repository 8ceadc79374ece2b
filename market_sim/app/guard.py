"""A browser lets any site that it has open call this port. Such a call names a foreign origin or host."""

import ipaddress
from collections.abc import Awaitable, Callable, Collection
from typing import Any
from urllib.parse import urlsplit

Asgi = Callable[[Any, Any, Any], Awaitable[None]]
_NO_FOREIGN_FRAME = (b"x-frame-options", b"SAMEORIGIN")


def is_loopback(host: str | None) -> bool:
    return host == "localhost" or ((address := _address(host)) is not None and address.is_loopback)


def own_pages_only(app: Asgi, network_names: Collection[str] | None) -> Asgi:
    """On loopback, `network_names` is None. On a network, the app answers to those names and to any IP address."""

    def is_own_host(host: str | None) -> bool:
        return is_loopback(host) or (network_names is not None and (host in network_names or bool(_address(host))))

    def is_own(headers: dict[bytes, str]) -> bool:
        host, origin = headers.get(b"host", ""), headers.get(b"origin")
        # A link from elsewhere may open the app. An image or a script from elsewhere carries no origin.
        is_foreign = headers.get(b"sec-fetch-site") in ("cross-site", "same-site")
        if is_foreign and headers.get(b"sec-fetch-dest") != "document":
            return False
        try:
            return (origin is None or urlsplit(origin).netloc == host) and is_own_host(urlsplit(f"//{host}").hostname)
        except ValueError:
            return False

    async def guarded(scope: Any, receive: Any, send: Any) -> None:
        async def send_unframed(message: dict[str, Any]) -> None:
            if message["type"] == "http.response.start":
                message = message | {"headers": [*message.get("headers", ()), _NO_FOREIGN_FRAME]}
            await send(message)

        if scope["type"] == "lifespan" or is_own({name: own.decode("latin-1") for name, own in scope["headers"]}):
            await app(scope, receive, send_unframed)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": 1008})
        else:
            await send({"type": "http.response.start", "status": 403, "headers": [(b"content-type", b"text/plain")]})
            await send({"type": "http.response.body", "body": b"Open the address that market-sim serve printed."})

    return guarded


def _address(host: str | None) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(host or "")
    except ValueError:
        return None
