"""The table of runs, and the means and paired differences that follow from it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from market_sim.sweeps.design import Design, as_text
from market_sim.sweeps.folder import run_name
from market_sim.sweeps.job import Record

CONFIDENCE = 0.95


def sweep_tables(design: Design, records: Mapping[str, Record]) -> dict[str, pd.DataFrame]:
    cases = pd.DataFrame({"case": np.arange(1, len(design.cases) + 1)})
    for key in design.cases[0].values:
        cases[key] = _column([case.values[key] for case in design.cases])
    rows = [records[run_name(case.values, seed)] for case in design.cases for seed in design.seeds]
    measures = pd.DataFrame([row.get("measures", {}) for row in rows], index=range(len(rows)), dtype=float)
    runs = cases.loc[cases.index.repeat(len(design.seeds))].reset_index(drop=True)
    runs["seed"] = design.seeds * len(cases)
    runs["status"] = [row["status"] for row in rows]
    runs["error"] = pd.array([row["error"] for row in rows], dtype="string")
    runs["holds"] = pd.array([not row["breaches"] if "breaches" in row else None for row in rows], dtype="boolean")
    broken = [", ".join(own["what"] for own in row["breaches"]) if "breaches" in row else None for row in rows]
    runs["breaches"] = pd.array(broken, dtype="string")
    values = measures.to_numpy().reshape(len(cases), len(design.seeds), measures.shape[1])
    return {
        "results": pd.concat([runs, measures], axis=1),
        "means": _intervals(cases, values, list(measures)),
        "differences": _intervals(cases[1:], values[1:] - values[0], list(measures)),
    }


def _column(values: Sequence[Any]) -> pd.Series:
    """Numbers stay numbers. A column of mixed kinds, lists or tables becomes text."""
    kinds = {type(value) for value in values if value is not None}
    if kinds <= {int, float} or kinds in ({bool}, {str}):
        return pd.Series(values)
    return pd.Series([value if value is None or isinstance(value, str) else as_text(value) for value in values])


def _intervals(cases: pd.DataFrame, values: np.ndarray, measures: list[str]) -> pd.DataFrame:
    """Student's t interval over the seeds. `values` is (cases, seeds, measures), and NaN where a run has none."""
    count = np.isfinite(values).sum(axis=1)
    mean = np.nansum(values, axis=1) / np.where(count > 0, count, np.nan)
    freedom = np.where(count > 1, count - 1, np.nan)
    variance = np.nansum((values - mean[:, None]) ** 2, axis=1) / freedom
    margin = stdtrit(freedom, (1 + CONFIDENCE) / 2) * np.sqrt(variance / (freedom + 1))
    table = cases.loc[cases.index.repeat(len(measures))].reset_index(drop=True)
    table["measure"] = pd.array(measures * len(cases), dtype="string")
    columns = {"runs": count, "mean": mean, "low": mean - margin, "high": mean + margin}
    return table.assign(**{name: own.ravel() for name, own in columns.items()})
