"""Where a time series comes from, and what its files cannot tell about themselves."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from agents.settings import InputPath, Settings, Timezone

Unit = Literal[
    "W", "kW", "MW", "Wh", "kWh", "MWh", "MJ", "GJ", "EUR/MWh", "EUR/kWh", "ct/kWh", "m/s", "km/h", "EUR/MW/h", "EUR/MW"
]


class DataFile(Settings):
    """One or several files that form a series. A path, or a list of paths, stands for `{ file = ... }`."""

    file: Annotated[tuple[InputPath, ...], Field(min_length=1)]
    """The file, or a list of files that together form the series."""
    timezone: Timezone | None = None
    """Zone of times that carry no UTC offset: "Europe/Amsterdam", "UTC", or "Etc/GMT-1" for winter time all year."""
    labels: Literal["start", "end"] | None = None
    """Whether a time marks the start or the end of its interval."""
    unit: Unit | None = None
    """Unit of the prices, the meter values or the wind. Wh, kWh, MWh, MJ, GJ and EUR/MW are per interval."""
    cumulative: bool | None = None
    """Whether meter values are running register readings."""
    date_order: Literal["day-first", "month-first"] | None = None
    """How to read a date such as 01/02/2024."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, for a file in which 1.234 could mean either."""
    column: str | None = None
    """The price or meter column to use, where the file has several."""
    sheet: str | None = None
    """The sheet to use, where a workbook has several tables."""
    fill_gaps: Literal["none", "short", "all"] = "short"
    """Which gaps to fill: "short" ones (up to 2 hours) with the last value, or "all", longer ones from earlier days."""
    replay: bool = False
    """Use the data in years that it does not cover, moved by whole weeks so that weekdays stay aligned."""

    @model_validator(mode="before")
    @classmethod
    def _from_paths(cls, value: Any) -> Any:
        if isinstance(value, str | Path | list | tuple):
            value = {"file": value}
        if isinstance(value, dict) and "file" in value:
            files = value["file"]
            return {**value, "file": tuple(files) if isinstance(files, list | tuple) else (files,)}
        return value
