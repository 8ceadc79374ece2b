"""Two presets against the first release, which comes from this repository's history."""

import io
import subprocess
import tarfile
import tempfile
from pathlib import Path
from typing import Any

from benchmarks.measure import QUICK, ROOT, report, require, timed_run

RELEASE = "886b4d8"
PRESETS = ("schoonschip", "district")
ROUNDS = 1 if QUICK else 3
MOST_BY_CONTROL = {"follow_plan": 0.65, "optimised": 1.1}


def unpack_release(folder: Path) -> None:
    command = ["git", "archive", RELEASE, "agents", "grids", "market_sim"]
    archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=False)
    require(archive.returncode == 0, f"it needs a clone that holds commit {RELEASE}:\n{archive.stderr.decode()}")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")


def warm_cpu_s(preset: str, values: dict[str, Any], tree: Path) -> float:
    """After a day in the same process: loading compiled code weighs on two weeks, and not on a year."""
    return timed_run([(preset, values | {"days": 1}), (preset, values)], tree).cpu_s


def main() -> None:
    days = 1 if QUICK else 14
    with tempfile.TemporaryDirectory() as name:
        release = Path(name)
        unpack_release(release)
        for preset in PRESETS:
            sides: dict[str, tuple[dict[str, str], Path]] = {RELEASE: ({}, release)}
            sides |= {own: ({"control": own}, ROOT) for own in MOST_BY_CONTROL}
            # The fastest of rounds that alternate, since a shared machine's speed drifts.
            rounds = [
                {side: warm_cpu_s(preset, {"days": days} | values, tree) for side, (values, tree) in sides.items()}
                for _ in range(ROUNDS)
            ]
            cpu_s = {side: min(own[side] for own in rounds) for side in sides}
            for control, most in MOST_BY_CONTROL.items():
                detail = f"{cpu_s[control]:.1f} s against {cpu_s[RELEASE]:.1f} s, for {days} days"
                ratio = cpu_s[control] / cpu_s[RELEASE]
                report(
                    f"{preset} with {control}, against release {RELEASE}", ratio, "times the time", detail, most=most
                )


if __name__ == "__main__":
    main()
