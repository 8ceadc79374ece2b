"""What a form shows, apart from how it is drawn."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Field:
    label: str
    text: str
    change: Callable[[str], None]
    """Takes what was typed or chosen. It raises an InputError to refuse that."""
    choices: Mapping[str, str] = field(default_factory=dict)
    """The label of each text that can be chosen. With none, the text is typed."""
    if_empty: str = ""
    """What an empty field means."""
    help: str = ""
    problem: str = ""
    is_date: bool = False
    is_wide: bool = False
    is_folded: bool = False
    """Whether it stands under "More settings"."""
