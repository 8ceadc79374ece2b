"""Messages that ask for what a file cannot tell."""

import re

from agents.world.data_file import DataFile
from market_sim.errors import InputError

_WITHOUT_EFFECT = {
    "timezone": "each time carries a UTC offset, which is not that of this zone",
    "labels": "register readings belong to moments, not to intervals",
    "unit": "there is no column that it applies to",
    "cumulative": "only meter values can be register readings",
    "date_order": "no date can be read in two ways",
    "decimal": "no number is written with a point or a comma",
    "column": "there is nothing to choose from",
    "sheet": "this is not a workbook",
}


def advice(option: str, *choices: str) -> str:
    """How to set an option of a `DataFile`, in a scenario and on the command line. The likeliest choice is first."""
    flag = "--" + option.replace("_", "-")
    if option == "cumulative":
        values = " or ".join(choices)
        flags = " or ".join(flag if choice == "true" else f"--no-{flag[2:]}" for choice in choices)
    else:
        values = " or ".join(f'"{choice}"' for choice in choices)
        flags = " or ".join(
            f"{flag} {each}" if re.fullmatch(r"[\w/.,+-]+", each) else f'{flag} "{each}"' for each in choices
        )
    whichever = ", whichever is true of the file," if len(choices) > 1 and option not in ("column", "sheet") else ""
    return f"Set {option} = {values}{whichever} beside the file in the scenario (for market-sim data or new: {flags})."


def refuse_unused(name: str, source: DataFile, used: set[str]) -> None:
    """An option counts as used if it settled something in any of the files, or was checked against one."""
    for option, cause in _WITHOUT_EFFECT.items():
        if (value := getattr(source, option)) is not None and option not in used:
            shown = str(value).lower() if isinstance(value, bool) else f'"{value}"'
            raise InputError(f"{name}: {option} = {shown} has no effect, because {cause}. Leave the option out.")


def ask(place: str, cause: str, option: str, *choices: str) -> InputError:
    return InputError(f"{place}: {cause}. {advice(option, *choices)}")


def agree(place: str, option: str, given: str | None, stated: str | None) -> str | None:
    """The value of an option, which may not contradict what the file states."""
    if given and stated and given != stated:
        raise InputError(f'{place}: {option} is set to "{given}", but the file says "{stated}". Leave the option out.')
    return stated or given
