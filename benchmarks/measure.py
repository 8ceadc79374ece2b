"""What the benchmarks share. It imports nothing heavy, because a child's peak memory starts at its parent's."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

ROOT = Path(__file__).parent.parent
ENVIRONMENT = {**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
QUICK = "--quick" in sys.argv
NOTABLY_STOLEN = 0.02
Result = TypeVar("Result")


def _busy_and_stolen_ticks() -> tuple[int, int]:
    stat = Path("/proc/stat")
    if not stat.exists():
        return 0, 0
    user, nice, system, *_, stolen = map(int, stat.read_text().split()[1:9])
    return user + nice + system, stolen


_TICKS_AT_START = _busy_and_stolen_ticks()


def _stolen_share() -> float:
    """On a virtual machine, the part of the CPU time asked for that went to other machines."""
    busy, stolen = (now - then for now, then in zip(_busy_and_stolen_ticks(), _TICKS_AT_START, strict=True))
    return stolen / max(busy + stolen, 1)


def report(what: str, value: float, unit: str, detail: str, *, least: float = 0, most: float = float("inf")) -> None:
    target = f"at least {least:g}" if least else f"at most {most:g}"
    verdict = "not judged at this size" if QUICK else "met" if least <= value <= most else "MISSED"
    print(f"\n{what}\n  {value:.3g} {unit} (target {target}: {verdict})\n  {detail}", flush=True)
    if (stolen := _stolen_share()) > NOTABLY_STOLEN:
        print(f"  The host withheld {stolen:.0%} of the CPU time, which distorts wall times. Run it again.", flush=True)


def require(holds: bool, otherwise: str) -> None:
    if not holds:
        sys.exit(f"The comparison is void: {otherwise}")


def cpu_seconds(work: Callable[[], Result]) -> tuple[float, Result]:
    started = time.process_time()
    result = work()
    return time.process_time() - started, result


@dataclass(frozen=True)
class Command:
    wall_s: float
    cpu_s: float
    peak_mb: float
    summary: dict[str, Any]

    @property
    def run_s(self) -> float:
        """Without starting Python and importing."""
        return float(self.summary["timing"]["total_s"])


def market_sim(*arguments: object, read: Callable[[Path], None] | None = None) -> Command:
    """Runs the command as a user does, into a temporary folder, which `read` may look at."""
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as log:
        command = [sys.executable, "-m", "market_sim", *map(str, arguments), "--out", folder]
        started = time.perf_counter()
        with subprocess.Popen(command, cwd=ROOT, env=ENVIRONMENT, stdout=log, stderr=log) as process:
            _, status, usage = os.wait4(process.pid, 0)
        wall_s = time.perf_counter() - started
        log.seek(0)
        require(status == 0, f"{' '.join(command)} failed:\n{log.read()}")
        if read is not None:
            read(Path(folder))
        summary = json.loads((Path(folder) / "summary.json").read_text())
        return Command(wall_s, usage.ru_utime + usage.ru_stime, _peak_mb(usage.ru_maxrss), summary)


@dataclass(frozen=True)
class TimedRun:
    cpu_s: float
    peak_mb: float
    kpis: dict[str, float]


def timed_run(runs: Sequence[tuple[object, dict[str, Any]]], tree: Path = ROOT) -> TimedRun:
    """The last of some scenarios with their changed keys, run in one new process by the source in `tree`."""
    with tempfile.TemporaryFile("w+") as asked, tempfile.TemporaryFile("w+") as answer:
        json.dump(runs, asked)
        asked.seek(0)
        command = [sys.executable, str(Path(__file__).with_name("timed_run.py"))]
        with subprocess.Popen(command, cwd=tree, env=ENVIRONMENT, stdin=asked, stdout=answer) as process:
            _, status, usage = os.wait4(process.pid, 0)
        require(status == 0, f"a run in {tree} failed")
        answer.seek(0)
        found = json.load(answer)
    require(Path(found["package"]).resolve().is_relative_to(tree.resolve()), f"the run did not use {tree}")
    return TimedRun(found["cpu_s"], _peak_mb(usage.ru_maxrss), found["kpis"])


def _peak_mb(maxrss: int) -> float:
    return maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def boats(count: int) -> list[str]:
    """The `schoonschip` preset with another number of houses: on one bus, and with the same limit per house."""
    values = {
        "grid": "null",
        "buildings.boat.bus": "null",
        "buildings.boat.count": count,
        "aggregators.community.limit_kw": 136 * count / 30,
    }
    return ["schoonschip", *(f"--set={key}={value}" for key, value in values.items())]
