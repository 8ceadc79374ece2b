"""Options that tell what a data file cannot tell about itself."""

from typing import Annotated, Any

import typer


def option(metavar: str, explanation: str) -> Any:
    return typer.Option(metavar=metavar, help=explanation, show_default=False)


Timezone = Annotated[str | None, option("ZONE", "Zone of unmarked times: Europe/Amsterdam, UTC, ...")]
Labels = Annotated[str | None, option("start|end", "Which end of its interval a time marks.")]
Unit = Annotated[
    str | None,
    option("TEXT", "W, kW, MW, Wh, kWh, MWh, MJ, GJ, EUR/MWh, EUR/kWh, ct/kWh, EUR/MW/h, EUR/MW, m/s, km/h."),
]
Cumulative = Annotated[bool | None, typer.Option(help="Whether values are register readings.")]
DateOrder = Annotated[str | None, option("day-first|month-first", "How to read 01/02/2024.")]
Decimal = Annotated[str | None, option(".|,", "The decimal mark.")]
Sheet = Annotated[str | None, option("NAME", "The sheet of a workbook to use.")]
FillGaps = Annotated[str | None, option("none|short|all", "Which gaps to fill. Default: short (2 hours).")]
