"""What all strategies share: a scenario chooses one by name, gives it parameters, and each party gets its own."""

import builtins
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BeforeValidator, PrivateAttr, ValidationInfo

from agents.arrays import Floats
from agents.plugins import load_plugins
from agents.settings import Settings
from agents.world.randomness import stream


def _name_or_table(value: Any) -> Any:
    if not isinstance(value.get("type") if isinstance(value, dict) else value, str):
        raise ValueError('must be a name in quotes, or a table such as { type = "name", parameter = 1 }')
    return value


Choice = Annotated[str | dict[str, Any], BeforeValidator(_name_or_table)]
"""A strategy's name, or a table of its `type` and its parameters."""


def name_of(choice: Choice) -> str:
    return choice if isinstance(choice, str) else str(choice["type"])


class StrategyError(ValueError):
    """A strategy gave an answer that cannot be used."""


class Strategy(Settings):
    """A subclass sets `type: Literal["name"] = "name"`. Its other fields are its parameters."""

    type: str
    """Its name in a scenario."""

    known: ClassVar[dict[str, builtins.type[Any]]]
    """Each interface has its own."""
    persistent: ClassVar[tuple[str, ...]] = ("_memory",)
    _memory: dict[str, Any] = PrivateAttr(default_factory=dict)
    _seed: int = PrivateAttr(0)
    _party: str = PrivateAttr("")

    @classmethod
    def __pydantic_init_subclass__(cls, **others: Any) -> None:
        super().__pydantic_init_subclass__(**others)
        name = cls.model_fields["type"].default
        # A subclass that keeps its parent's name must not take the parent's place.
        if isinstance(name, str) and "type" in cls.__annotations__:
            cls.known[name] = cls

    @property
    def memory(self) -> dict[str, Any]:
        """What it has learned: numbers, text, lists, dictionaries and arrays. Checkpoints keep it."""
        return self._memory

    def random(self, *names: str | int) -> np.random.Generator:
        """The party's stream for one purpose. Name the day or the PTU, since the same names give the same draws."""
        return stream(self._seed, self._party, self.type, *names)

    @classmethod
    def type_of(cls, choice: Choice) -> builtins.type[Self]:
        load_plugins()
        if (name := name_of(choice)) not in cls.known:
            raise ValueError(f"must be {' or '.join(map(repr, cls.known))}, not {name!r:.60}")
        return cls.known[name]

    @classmethod
    def checked(cls, choice: Choice, info: ValidationInfo) -> Choice:
        """For a field validator. Paths among the parameters become absolute."""
        chosen = cls.type_of(choice)
        given = {"type": choice} if isinstance(choice, str) else choice
        if unknown := sorted(given.keys() - chosen.model_fields.keys()):
            own = ", ".join(name for name in chosen.model_fields if name != "type") or "none"
            raise ValueError(f'"{given["type"]}" has no parameter "{unknown[0]}"; it has {own}')
        made = chosen.model_validate(given, context=info.context)
        return choice if isinstance(choice, str) else made.model_dump(mode="json", exclude_unset=True)

    @classmethod
    def for_party(cls, choice: Choice, settings: Settings, seed: int = 0, party: str = "") -> Self:
        """Where a strategy and its party's settings share a base class, those keys may stand in either."""
        chosen = cls.type_of(choice)
        shared = [base for base in chosen.__mro__ if issubclass(base, Settings) and isinstance(settings, base)]
        inherited = {name: getattr(settings, name) for base in shared for name in base.model_fields}
        made = chosen.model_validate(inherited | ({"type": choice} if isinstance(choice, str) else choice))
        made._seed, made._party = seed, party
        return made

    def numbers(self, answer: ArrayLike, shape: tuple[int, ...], what: str) -> Floats:
        """One of its own answers, checked, so that a slip in a plug-in stops the run under the plug-in's name."""
        try:
            values = np.broadcast_to(np.asarray(answer, dtype=float), shape)
        except (TypeError, ValueError):
            raise StrategyError(f'{self._party}: "{self.type}" must give {what} in the shape {shape}') from None
        if not np.isfinite(values).all():
            raise StrategyError(f'{self._party}: "{self.type}" gave {what} that is not a finite number')
        return values
