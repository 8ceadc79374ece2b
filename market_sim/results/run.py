"""A finished run, in memory or in a folder."""

import json
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.dataset as ds

from market_sim.errors import InputError
from market_sim.results.bills import bill_table, member_table
from market_sim.results.summary import FORMAT
from market_sim.results.verdict import BREACH_FIELDS, breaches_of
from market_sim.scenario.loading import load_scenario
from market_sim.scenario.schema import Scenario

SUMMARY = "summary.json"
TABLES = ("prices", "meters", "positions", "ledger", "aggregators", "feeder", "branches", "buses", "assets", "trades")


class Run:
    """The results of a run. Tables are pandas DataFrames, with `time` in UTC at the start of each PTU."""

    def __init__(self, summary: dict[str, Any], tables: Mapping[str, pa.Table] | Path) -> None:
        self.summary, self._tables = summary, tables
        self.folder = tables if isinstance(tables, Path) else None

    def __repr__(self) -> str:
        scenario = self.summary["scenario"]
        return f"<Run {self.summary['name']!r}: {scenario['days']} days from {scenario['start']}>"

    @property
    def table_names(self) -> list[str]:
        if isinstance(self._tables, Path):
            return [name for name in TABLES if (self._tables / f"{name}.parquet").exists()]
        return [name for name in TABLES if name in self._tables]

    def table(self, name: str, columns: Sequence[str] | None = None, **equal_to: Any) -> pd.DataFrame:
        """A table, or part of it: `run.table("assets", building="home-1")`."""
        if name not in self.table_names:
            raise InputError(f'this run has no table "{name}"; it has {", ".join(self.table_names)}')
        source = self._tables / f"{name}.parquet" if isinstance(self._tables, Path) else self._tables[name]
        chosen = pc.scalar(True)
        for column, value in equal_to.items():
            chosen &= pc.field(column) == value
        try:
            table = ds.dataset(source).to_table(columns=None if columns is None else list(columns), filter=chosen)
        except (pa.ArrowException, OSError) as error:
            cause = str(error).splitlines()[0][:200]
            raise InputError(f"{self.folder or 'this run'}: cannot read the table {name}: {cause}") from None
        as_text = [f.with_type(pa.string()) if pa.types.is_dictionary(f.type) else f for f in table.schema]
        return table.cast(pa.schema(as_text)).to_pandas()

    @property
    def holds(self) -> bool:
        """Whether no limit, voltage band, EV target or comfort band was broken."""
        return not breaches_of(self.summary)

    @property
    def breaches(self) -> pd.DataFrame:
        """One row for each kind of breach and place: when, and by how much."""
        table = pd.DataFrame(breaches_of(self.summary), columns=BREACH_FIELDS)
        return table.assign(**{name: pd.to_datetime(table[name], utc=True) for name in ("first", "last", "worst_at")})

    @property
    def kpis(self) -> dict[str, float | None]:
        return dict(self.summary["kpis"])

    @property
    def parties(self) -> pd.DataFrame:
        """One row per party: its role, what it received minus what it paid, and the same by category."""
        rows = {
            party: {"role": own["role"], "net_eur": own["net_eur"]}
            | {f"{category}_eur": eur for category, eur in own["by_category_eur"].items()}
            for party, own in self.summary["parties"].items()
        }
        return pd.DataFrame(list(rows.values()), index=pd.Index(list(rows), name="party")).fillna(0.0)

    @property
    def buildings(self) -> pd.DataFrame:
        """One row per building: where it belongs, and its totals."""
        return pd.DataFrame.from_dict(self.summary["buildings"], orient="index").rename_axis("building")

    @property
    def bills(self) -> pd.DataFrame:
        """One row for each line of each building's bill. Positive amounts are paid."""
        return bill_table(self.summary)

    @property
    def members(self) -> pd.DataFrame:
        """One row for each member of a group with an agreement or shared assets: what it pays, and would alone."""
        return member_table(self.summary)

    @cached_property
    def scenario(self) -> Scenario:
        return load_scenario(self.summary["scenario"])

    @property
    def prices(self) -> pd.DataFrame:
        return self.table("prices")

    @property
    def meters(self) -> pd.DataFrame:
        return self.table("meters")

    @property
    def positions(self) -> pd.DataFrame:
        return self.table("positions")

    @property
    def ledger(self) -> pd.DataFrame:
        return self.table("ledger")


def open_run(folder: str | Path) -> Run:
    """Opens the folder of a finished run."""
    path = Path(folder) / SUMMARY
    if not path.is_file():
        raise InputError(f"{folder}: there is no {SUMMARY}, so this is not a finished run")
    try:
        summary = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON: {error}") from None
    found = summary.get("format") if isinstance(summary, dict) else None
    if found != FORMAT:
        raise InputError(f"{path}: this release reads format {FORMAT}, but the file has format {found}")
    if kind := summary.get("study"):
        raise InputError(
            f"{folder}: this folder holds the results of {kind}, not one run. They have their own report.html."
        )
    if missing := {"name", "kpis", "parties", "buildings", "scenario"} - summary.keys():
        raise InputError(f"{path}: this is not the summary of a run, as it lacks {', '.join(sorted(missing))}")
    return Run(summary, Path(folder))
