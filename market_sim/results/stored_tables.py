"""The tables in any folder of results, for export: a run's, a comparison's, a sweep's or a planning tool's."""

import json
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.dataset as ds

from market_sim.errors import InputError
from market_sim.results.run import SUMMARY, Run, open_run


def summary_tables(run: Run) -> dict[str, pd.DataFrame]:
    """What `summary.json` holds, as tables."""
    kpis = pd.Series(run.kpis, name="value", dtype=float).rename_axis("kpi").to_frame()
    tables = {"kpis": kpis, "parties": run.parties, "buildings": run.buildings, "bills": run.bills}
    return tables | ({"members": members} if len(members := run.members) else {})


class StoredTables:
    def __init__(self, folder: Path) -> None:
        if not folder.is_dir():
            raise InputError(f"{folder}: there is no such folder")
        self._folder, self._paths = folder, {path.stem: path for path in sorted(folder.glob("[!.]*.parquet"))}
        if (folder / "checkpoint.npz").exists() and not (folder / SUMMARY).exists():
            raise InputError(f"{folder}: this run is not finished. Continue it with --resume.")
        summary = self._summary()
        is_run = {"kpis", "parties", "buildings"} <= summary.keys() and "meters" in self._paths
        self._frames = summary_tables(open_run(folder)) if is_run else {}
        self.names = list(dict.fromkeys([*self._frames, *self._paths]))
        if not self.names:
            raise InputError(f"{folder}: there are no result tables here")
        scenario = summary.get("scenario")
        self.timezone: str | None = scenario.get("timezone") if isinstance(scenario, dict) else None

    def count_rows(self, name: str) -> int:
        return len(self._frames[name]) if name in self._frames else self._dataset(name).count_rows()

    def parts(self, name: str) -> Iterator[pd.DataFrame]:
        """One frame for each file, so that a long run never has to fit in memory."""
        if name in self._frames:
            yield self._frames[name]
            return
        dataset = self._dataset(name)
        for fragment in dataset.get_fragments():
            try:
                yield fragment.to_table(schema=dataset.schema).to_pandas()
            except (pa.ArrowException, OSError) as error:
                raise _unreadable(Path(fragment.path), error) from None

    def _dataset(self, name: str) -> ds.Dataset:
        if name not in self._paths:
            raise InputError(f'{self._folder}: there is no table "{name}"; the tables are {", ".join(self.names)}')
        try:
            dataset = ds.dataset(self._paths[name], format="parquet")
            dataset.count_rows()
        except (pa.ArrowException, OSError) as error:
            raise _unreadable(self._paths[name], error) from None
        return dataset

    def _summary(self) -> dict:
        path = self._folder / SUMMARY
        try:
            summary = json.loads(path.read_bytes()) if path.is_file() else {}
        except (ValueError, RecursionError) as error:
            raise InputError(f"{path}: not valid JSON: {error}") from None
        return summary if isinstance(summary, dict) else {}


def _unreadable(path: Path, error: Exception) -> InputError:
    return InputError(f"{path}: cannot read this table: {str(error).splitlines()[0][:200]}")
