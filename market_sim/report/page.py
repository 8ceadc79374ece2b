"""One page that opens offline: the answer first, then key figures, sections and assumptions."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from market_sim.files import write_text
from market_sim.report.blocks import Block, Figure, Text, Tone, table, templates


@dataclass
class Section:
    """Its methods return the section, so calls chain."""

    title: str
    blocks: list[Block] = field(default_factory=list)

    def text(self, *paragraphs: str) -> "Section":
        return self.add(*(Text(paragraph) for paragraph in paragraphs if paragraph))

    def table(self, frame: pd.DataFrame, title: str = "", note: str = "", **options: Any) -> "Section":
        """`options` are those of `blocks.table`."""
        return self.add(table(frame, title, note, **options))

    def add(self, *blocks: Block) -> "Section":
        """Charts that are not `wide` stand side by side."""
        self.blocks += blocks
        return self


class Page:
    """All text is plain text: whatever it holds, it is shown and never run."""

    def __init__(self, title: str, subtitle: str = "") -> None:
        self.title, self.subtitle = title, subtitle
        self.answers: list[str] = []
        self.caveats: list[str] = []
        self.figures: list[Figure] = []
        self.sections: list[Section] = []
        self.assumptions: list[tuple[str, str]] = []

    def answer(self, *sentences: str) -> None:
        """What the reader came for. Each argument is a paragraph at the top."""
        self.answers += filter(None, sentences)

    def caveat(self, *sentences: str) -> None:
        """What limits the answer, such as synthetic data. It stands directly below the answer."""
        self.caveats += filter(None, sentences)

    def figure(self, label: str, value: str, note: str = "", tone: Tone = "neutral") -> None:
        self.figures.append(Figure(label, value, note, tone))

    def section(self, title: str, *paragraphs: str) -> Section:
        self.sections.append(Section(title).text(*paragraphs))
        return self.sections[-1]

    def assume(self, topics: Mapping[str, str] | Iterable[tuple[str, str]]) -> None:
        """Adds rows of (topic, statement) to the closing section."""
        self.assumptions += topics.items() if isinstance(topics, Mapping) else topics

    def html(self) -> str:
        return templates().get_template("page.html").render(page=self)

    def write(self, path: str | Path) -> None:
        write_text(Path(path), self.html())
