"""The guard gets made-up requests as function calls, so nothing here goes over a network."""

import asyncio

import pytest

from market_sim.app import server
from market_sim.app.guard import own_pages_only
from market_sim.errors import InputError


def test_a_port_that_is_taken_is_bad_input():
    with server.listen("127.0.0.1", 0) as taken, pytest.raises(InputError, match="another --port"):
        server.listen("127.0.0.1", taken.getsockname()[1])


@pytest.mark.parametrize(
    ("kind", "headers", "names", "passes"),
    [
        ("http", {"host": "localhost:8765"}, None, True),
        ("websocket", {"host": "[::1]:8765", "origin": "http://[::1]:8765"}, None, True),
        ("websocket", {"host": "127.0.0.1:8765", "origin": "https://other.example"}, None, False),
        ("http", {"host": "other.example:8765"}, None, False),
        ("http", {"host": "[broken"}, None, False),
        ("http", {"host": "localhost:8765", "origin": "http://localhost:9000"}, None, False),
        ("http", {"host": "localhost:8765", "origin": "null"}, None, False),
        ("http", {"host": "localhost:8765", "sec-fetch-site": "cross-site", "sec-fetch-dest": "image"}, None, False),
        ("http", {"host": "localhost:8765", "sec-fetch-site": "cross-site", "sec-fetch-dest": "document"}, None, True),
        ("http", {"host": "office.example:8765"}, {"office.example"}, True),
        ("http", {"host": "192.0.2.7:8765"}, {"office.example"}, True),
        ("http", {"host": "other.example:8765"}, {"office.example"}, False),
    ],
)
def test_only_the_apps_own_pages_reach_it(kind, headers, names, passes):
    reached, sent = [], []

    async def app(scope, receive, send):
        reached.append(scope)

    async def send(message):
        sent.append(message)

    scope = {"type": kind, "headers": [(name.encode(), value.encode()) for name, value in headers.items()]}
    asyncio.run(own_pages_only(app, names)(scope, None, send))
    assert (bool(reached), bool(sent)) == (passes, not passes)
