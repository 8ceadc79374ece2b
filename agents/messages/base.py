"""What all messages share, and the post that carries them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

import numpy as np

BUILDINGS = "buildings"
"""The address of what the buildings hear and report together."""
EVERYONE = "everyone"


@dataclass(frozen=True, kw_only=True, eq=False)
class Message:
    sender: str
    recipient: str

    def __post_init__(self) -> None:
        # A frozen dataclass alone would let the recipient write into the sender's arrays.
        for name, value in vars(self).items():
            if isinstance(value, np.ndarray) and value.flags.writeable:
                frozen = value.copy()
                frozen.flags.writeable = False
                object.__setattr__(self, name, frozen)


AnyMessage = TypeVar("AnyMessage", bound=Message)


class Listener(Protocol):
    def __call__(self, message: Message, /) -> None: ...


class Post:
    """Delivers each message to the party that takes that kind, and shows it to whoever logs the conversation."""

    def __init__(self) -> None:
        self.listeners: list[Listener] = []
        self._handlers: dict[tuple[str, type[Message]], list[Callable[[Any], Any]]] = {}
        self._batch_handlers: dict[type[Message], Callable[[Any], Any]] = {}

    def subscribe(self, recipient: str, kind: type[AnyMessage], handler: Callable[[AnyMessage], Any]) -> None:
        """A handler that returns a message answers with it."""
        self._handlers.setdefault((recipient, kind), []).append(handler)

    def subscribe_all(self, kind: type[AnyMessage], handler: Callable[[Sequence[AnyMessage]], Sequence[Any]]) -> None:
        """For the buildings, which answer many messages side by side."""
        self._batch_handlers[kind] = handler

    def send(self, message: AnyMessage) -> AnyMessage:
        for listener in self.listeners:
            listener(message)
        for handler in self._handlers.get((message.recipient, type(message)), ()):
            handler(message)
        return message

    def ask(self, message: Message) -> Any:
        """Returns the recipient's answer."""
        for listener in self.listeners:
            listener(message)
        (handler,) = self._handlers[message.recipient, type(message)]
        return self.send(handler(message))

    def ask_all(self, messages: Sequence[Message]) -> list[Any]:
        """Of messages of one kind. The answers are in the same order."""
        for message in messages:
            self.send(message)
        return [self.send(answer) for answer in self._batch_handlers[type(messages[0])](messages)] if messages else []
