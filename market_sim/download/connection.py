"""Requests to one service: within its limits, tried again when that may help, and without showing its key."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from http import HTTPStatus
from urllib.parse import quote_plus

import requests

from market_sim.data.text import MAX_FILE_MB

ATTEMPTS = 5
LONGEST_WAIT_S = 900
TIMEOUTS_S = (15, 120)
"""To connect, and between two pieces of a reply."""


class DownloadError(Exception):
    """A service that gave no usable data. The message names the cause, and never holds a key."""


class BrokenReplyError(DownloadError):
    """A failure that may not repeat."""

    def __init__(self, cause: str, wait_s: float | None = None) -> None:
        super().__init__(cause)
        self.wait_s = wait_s


@dataclass(frozen=True)
class Query:
    params: dict[str, str]
    method: str = "GET"
    headers: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Reply:
    status: int
    body: bytes
    is_whole: bool
    """False where the service only closed the connection, which looks the same if it broke off."""


class Connection:
    def __init__(self, url: str, key: str, spacing_s: float, ban_s: float, say: Callable[[str], None]) -> None:
        """`spacing_s` is the least time between requests, and `ban_s` the wait after a 429 that names none."""
        self._url, self._key, self._spacing_s, self._ban_s, self._say = url, key, spacing_s, ban_s, say
        self._ready_at = 0.0

    def fetch(self, query: Query) -> Reply:
        """The reply, unless it is an error of the server or a rate limit that lasts."""
        attempt = 0
        while True:
            attempt += 1
            time.sleep(max(self._ready_at - time.monotonic(), 0))
            try:
                return self._request(query)
            except BrokenReplyError as error:
                wait_s = 2**attempt if error.wait_s is None else error.wait_s
                if wait_s > LONGEST_WAIT_S:
                    raise DownloadError(f"{error}, and asks to wait {wait_s / 60:,.0f} minutes") from None
                if attempt == ATTEMPTS:
                    raise DownloadError(f"{error}, {ATTEMPTS} times in a row") from None
                self._ready_at = max(self._ready_at, time.monotonic() + wait_s)
                self._say(f"{error}. Trying again in {self._ready_at - time.monotonic():.0f} s")

    def without_key(self, text: str) -> str:
        for spelling in filter(None, (self._key, quote_plus(self._key))):
            text = text.replace(spelling, "***")
        return text

    def _request(self, query: Query) -> Reply:
        in_body = query.method == "POST"
        try:
            # A redirect is not followed, because the key would go with it.
            with requests.request(
                query.method,
                self._url,
                params=None if in_body else query.params,
                data=query.params if in_body else None,
                headers={"User-Agent": "market-sim", **query.headers},
                timeout=TIMEOUTS_S,
                allow_redirects=False,
                stream=True,
            ) as response:
                body = _body(response)
        # The library's own messages quote the address, which may hold the key.
        except requests.exceptions.SSLError:
            raise DownloadError("the service's certificate could not be verified") from None
        except requests.Timeout:
            raise BrokenReplyError("the service did not answer in time") from None
        except requests.RequestException as error:
            if isinstance(error, ValueError):
                raise DownloadError("the service's address is not valid") from None
            raise BrokenReplyError("the connection failed or broke off") from None
        finally:
            self._ready_at = time.monotonic() + self._spacing_s
        status, wait_s = response.status_code, _retry_after_s(response.headers.get("Retry-After", ""))
        if status == HTTPStatus.TOO_MANY_REQUESTS:
            raise BrokenReplyError("the service's rate limit is reached", self._ban_s if wait_s is None else wait_s)
        if status >= HTTPStatus.INTERNAL_SERVER_ERROR:
            raise BrokenReplyError(f"the service answered with status {status}", wait_s)
        is_whole = any(name in response.headers for name in ("Content-Length", "Transfer-Encoding"))
        return Reply(status, body.replace(self._key.encode(), b"***") if self._key else body, is_whole)


def _body(response: requests.Response) -> bytes:
    body = bytearray()
    for piece in response.iter_content(1 << 16):
        body += piece
        if len(body) > MAX_FILE_MB * 1e6:
            raise DownloadError(f"the reply is larger than the limit of {MAX_FILE_MB} MB")
    promised = response.headers.get("Content-Length", "")
    if promised.isdecimal() and "Content-Encoding" not in response.headers and len(body) < int(promised):
        raise BrokenReplyError("the connection failed or broke off")
    return bytes(body)


def _retry_after_s(header: str) -> float | None:
    """The header gives seconds or a date."""
    if header.strip().replace(".", "", 1).isdecimal():
        return float(header)
    try:
        moment = parsedate_to_datetime(header)
    except ValueError:
        return None
    return max((moment.replace(tzinfo=moment.tzinfo or UTC) - datetime.now(UTC)).total_seconds(), 0)
