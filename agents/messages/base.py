"""What all messages share, and the post that carries them."""

from dataclasses import dataclass
from typing import Protocol, TypeVar

import numpy as np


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
    """Every message passes through here, so a listener can log the whole conversation."""

    def __init__(self) -> None:
        self.listeners: list[Listener] = []

    def send(self, message: AnyMessage) -> AnyMessage:
        for listener in self.listeners:
            listener(message)
        return message
