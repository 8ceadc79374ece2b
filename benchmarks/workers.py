"""Two workers against one: threads within a run, and processes in a sweep."""

from pathlib import Path

from benchmarks.measure import QUICK, boats, market_sim, report, require


def within_a_run() -> None:
    count, days = (6, 1) if QUICK else (300, 7)
    one, two = (market_sim("run", *boats(count), "--days", days, "--workers", workers) for workers in (1, 2))
    require(one.summary["kpis"] == two.summary["kpis"], "one worker and two give different results")
    detail = f"{two.run_s:.1f} s against {one.run_s:.1f} s, for {days} days"
    report(
        f"Two workers against one: a run of {count} buildings", one.run_s / two.run_s, "times faster", detail, least=1.5
    )


def in_a_sweep() -> None:
    seeds, days = (1, 1) if QUICK else (8, 21)
    tables: list[bytes] = []

    def keep(folder: Path) -> None:
        tables.append((folder / "results.parquet").read_bytes())

    options = ["schoonschip", "--vary", "brps.brp.balancing=none,two_way", "--seeds", seeds, "--days", days]
    one, two = (market_sim("sweep", *options, "--workers", workers, read=keep) for workers in (1, 2))
    require(tables[0] == tables[1], "one worker and two give different results")
    detail = f"{two.wall_s:.1f} s against {one.wall_s:.1f} s for the whole command: {2 * seeds} runs of {days} days"
    report("Two workers against one: a sweep", one.wall_s / two.wall_s, "times faster", detail, least=1.8)


if __name__ == "__main__":
    within_a_run()
    in_a_sweep()
