"""One service's file for a year: finds the days that it lacks, fetches those, and saves after each request."""

from dataclasses import dataclass, field
from datetime import date, timedelta
from itertools import groupby
from pathlib import Path

import pandas as pd

from agents.world.timeline import HISTORY_DAYS, LOOK_AHEAD_DAYS
from market_sim.data import Series
from market_sim.data.reading import read_content
from market_sim.data.series import NEEDED_COLUMNS
from market_sim.data.text import Document, read_bytes
from market_sim.download.connection import DownloadError
from market_sim.download.services import Service
from market_sim.errors import InputError
from market_sim.files import write_text

_MARK = "Saved by market-sim download"
_MOST_LISTED = 5


@dataclass
class YearFile:
    service: Service
    year: int
    folder: Path
    today: date
    frame: pd.DataFrame = field(default_factory=pd.DataFrame)
    error: str | None = None

    def __post_init__(self) -> None:
        if self.path.exists():
            content = read_bytes(self.path)
            if _MARK.encode() not in content[:200]:
                raise InputError(
                    f"{self.path}: this file was not made by this command. Move it, or use another folder."
                )
            self.frame = self._on_steps(read_content(Document(str(self.path), content), self.service.kind))

    @property
    def path(self) -> Path:
        return self.folder / self.service.file_name(self.year)

    def complete(self) -> None:
        """Also fetches the weeks before the year and the days after it, which a run's forecasts and last plans use."""
        first = date(self.year, 1, 1) - timedelta(HISTORY_DAYS + 1)
        missing = self._missing_days(first, date(self.year, 12, 31) + timedelta(LOOK_AHEAD_DAYS))
        if not missing:
            self.service.say(f"{self.path.name} is complete")
        try:
            for _, batch in groupby(missing, self.service.batch):
                days = list(batch)
                self._add(days[0], days[-1])
        except (DownloadError, InputError) as error:
            self.error = self.service.connection.without_key(str(error)).rstrip(".")
        if not self.error and not self.has_values:
            self.error = f"the service has no data for {self.year}"

    @property
    def has_values(self) -> bool:
        return not self.frame.empty and bool((self.frame.index.tz_convert(self.service.zone).year == self.year).any())

    def gaps(self) -> str | None:
        """The days of the year, up to yesterday, on which a value is missing."""
        days = self._missing_days(date(self.year, 1, 1), date(self.year, 12, 31))
        spans = [
            [day for _, day in run] for _, run in groupby(enumerate(days), lambda each: each[1] - timedelta(each[0]))
        ]
        named = [f"{span[0]} to {span[-1]}" if len(span) > 1 else str(span[0]) for span in spans[:_MOST_LISTED]]
        more = f" and {len(spans) - _MOST_LISTED} more periods" * (len(spans) > _MOST_LISTED)
        return f"{self.path.name} lacks values on {', '.join(named)}{more}" if days else None

    def _times(self, first: date, last: date) -> pd.DatetimeIndex:
        edges = (pd.Timestamp(day, tz=self.service.zone) for day in (first, last + timedelta(1)))
        return pd.date_range(*edges, freq=self.service.step, inclusive="left").tz_convert("UTC")

    def _missing_days(self, first: date, last: date) -> list[date]:
        last = min(last, self.today - timedelta(1))
        if last < first:
            return []
        times = self._times(first, last)
        lacking = self.frame.reindex(index=times, columns=NEEDED_COLUMNS[self.service.kind]).isna().any(axis="columns")
        return sorted(set(times[lacking].tz_convert(self.service.zone).date))

    def _add(self, first: date, last: date) -> None:
        """A value that is already there stays as it is."""
        replies = self.service.fetch(first, last)
        frames = [self._on_steps(self._checked(reply)) for reply in replies]
        before = self.frame
        for frame in frames:
            frame = frame[frame.index.isin(self._times(first, last))]
            self.frame = frame if self.frame.empty else self.frame.combine_first(frame)[self._columns(frame)]
        is_new = not self.frame.empty and not self.frame.equals(before)
        if is_new:
            self._save()
        self.service.say(f"{first} to {last} {'saved' if is_new else 'gave no new values'}")

    def _columns(self, frame: pd.DataFrame) -> list[str]:
        return list(dict.fromkeys([*self.frame, *frame]))

    def _checked(self, reply: bytes) -> Series:
        """Only what reads as this kind of data is kept, which an error page does not."""
        series = read_content(Document("the reply", reply), self.service.kind)
        if wrong := [note for note in series.repairs if "bidding zone" in note]:
            raise DownloadError(wrong[0])
        if series.location and series.location[0] != self.service.facts.get("Latitude"):
            raise DownloadError("the reply is for another weather station")
        return series

    def _on_steps(self, series: Series) -> pd.DataFrame:
        """Hourly prices hold for their four quarter-hours."""
        step = pd.Timedelta(pd.tseries.frequencies.to_offset(self.service.step))
        repeats, rest = divmod(pd.Timedelta(minutes=series.step_minutes), step)
        if rest:
            raise DownloadError(f"{series.name} has steps of {series.step_minutes} minutes")
        frame = series.frame
        frame = pd.concat([frame.set_axis(frame.index + part * step) for part in range(repeats)]).sort_index()
        return frame.dropna(how="all")

    def _save(self) -> None:
        service = self.service
        facts = {"Source": service.title, "Licence": service.licence, **service.facts}
        notes = "".join(f"# {line}\n" for line in [_MARK, *(f"{name}: {value}" for name, value in facts.items())])
        table = self.frame.to_csv(
            index_label="start", date_format="%Y-%m-%dT%H:%MZ", float_format="%.10g", lineterminator="\n"
        )
        write_text(self.path, notes + table)
