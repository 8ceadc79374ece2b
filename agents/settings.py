"""The base of everything a scenario can set."""

from collections.abc import Callable
from contextvars import ContextVar
from pathlib import Path
from typing import Annotated, Any
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationInfo


class Settings(BaseModel):
    """Immutable, strictly typed parameters. The docstring under a field is its entry in the reference."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", strict=True, allow_inf_nan=False, use_attribute_docstrings=True
    )


file_gate: ContextVar[Callable[[Path], Path] | None] = ContextVar("file_gate", default=None)
"""While it is set, it alone says where each path in a scenario leads. It refuses one with a ValueError."""


def _beside_scenario(path: Path, info: ValidationInfo) -> Path:
    if gate := file_gate.get():
        return gate(path)
    context: dict[str, Any] = info.context or {}
    return (Path(context.get("folder", ".")) / path.expanduser()).resolve()


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f'"{name}" is not a time zone such as "Europe/Amsterdam" or "UTC"') from None
    return name


Timezone = Annotated[str, AfterValidator(_known_zone)]
InputPath = Annotated[Path, Field(strict=False), AfterValidator(_beside_scenario)]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Fraction = Annotated[float, Field(ge=0, le=1)]
Efficiency = Annotated[float, Field(gt=0, le=1)]
Hour = Annotated[float, Field(ge=0, le=24)]
Id = Annotated[str, Field(min_length=1, max_length=200)]
