"""Prints the CPU time and KPIs of the last of some runs, by whichever Market Sim is in the working directory."""

import json
import sys
import time
from pathlib import Path


def main() -> None:
    sys.path[0] = str(Path.cwd())
    import market_sim as ms

    run = ms.run  # The imports are not part of the time.
    for scenario, values in json.load(sys.stdin):
        started = time.process_time()
        kpis = run(ms.load_scenario(scenario, values)).kpis
    print(json.dumps({"cpu_s": time.process_time() - started, "kpis": kpis, "package": ms.__file__}))


if __name__ == "__main__":
    main()
