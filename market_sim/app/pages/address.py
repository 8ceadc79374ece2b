"""Where in the app a tab is. It stands in the address, so a reload and the back button keep it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from urllib.parse import parse_qsl, urlencode

import solara

from market_sim.app.draft import Place


@dataclass(frozen=True)
class Address:
    page: str
    at: str
    push: Callable[[str], None]

    @property
    def place(self) -> Place:
        return tuple(int(part) if part.isdecimal() else part for part in self.at.split(".") if part)

    def go(self, page: str, *at: str | int) -> None:
        self.push(f"/?{urlencode({'page': page} | ({'at': '.'.join(map(str, at))} if at else {}))}")

    def link(self, page: str, *at: str | int) -> Callable[[], None]:
        return partial(self.go, page, *at)


def use_address(first_page: str) -> Address:
    router = solara.use_router()
    query = dict(parse_qsl(router.search or ""))
    return Address(query.get("page", first_page), query.get("at", ""), router.push)
