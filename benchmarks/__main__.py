"""Runs the benchmarks that are named, or all of them."""

import argparse
import os
import platform
import subprocess
import sys
from pathlib import Path

from benchmarks.measure import ENVIRONMENT, ROOT

NAMES = ("against_release", "cables", "stations", "solve", "against_pypsa", "workers", "scale", "memory", "clearing")


def processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    return next((line.partition(":")[2].strip() for line in lines if "model name" in line), platform.machine())


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(NAMES))
    parser.add_argument("--quick", action="store_true", help="tiny sizes, which only show that each one works")
    options = parser.parse_args()
    if unknown := [name for name in options.names if name not in NAMES]:
        parser.error(f"{unknown[0]} is not one of {', '.join(NAMES)}")
    print(f"{processor()}, {os.cpu_count()} cores, Python {platform.python_version()}", flush=True)
    broken = []
    for name in options.names or NAMES:
        # A process each, so that no benchmark inherits another's caches or peak memory.
        command = [sys.executable, "-m", f"benchmarks.{name}", *["--quick"] * options.quick]
        if subprocess.run(command, cwd=ROOT, env=ENVIRONMENT, check=False).returncode:
            broken.append(name)
    if broken:
        print(f"These did not complete: {', '.join(broken)}", file=sys.stderr)
    return bool(broken)


if __name__ == "__main__":
    sys.exit(main())
