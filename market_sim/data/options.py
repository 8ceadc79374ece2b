"""Messages that ask for what a file cannot tell."""

from market_sim.errors import InputError


def advice(option: str, *choices: str) -> str:
    """How to set an option of a `Source`, in a scenario and on the command line."""
    flag = "--" + option.replace("_", "-")
    if choices[0] in ("true", "false"):
        values = " or ".join(choices)
        flags = " or ".join(flag if choice == "true" else f"--no-{flag[2:]}" for choice in choices)
    else:
        values = " or ".join(f'"{choice}"' for choice in choices)
        flags = f'{flag} "{choices[0]}"' if " " in choices[0] else f"{flag} {choices[0]}"
    return f"Set {option} = {values} beside the file in the scenario (for market-sim data: {flags})."


def ask(place: str, cause: str, option: str, *choices: str) -> InputError:
    return InputError(f"{place}: {cause}. {advice(option, *choices)}")


def agree(place: str, option: str, given: str | None, stated: str | None) -> str | None:
    """The value of an option, which may not contradict what the file states."""
    if given and stated and given != stated:
        raise InputError(f'{place}: {option} is set to "{given}", but the file says "{stated}". Leave the option out.')
    return stated or given
