"""Two workers against one: threads within a run, and processes in a sweep."""

from collections.abc import Callable
from pathlib import Path

from benchmarks.measure import QUICK, Command, boats, market_sim, report, require

ROUNDS = 1 if QUICK else 3


def one_and_two(*arguments: object, read: Callable[[Path], None] | None = None) -> list[Command]:
    """The fastest of some rounds that alternate, since a shared machine's speed drifts."""
    rounds = [[market_sim(*arguments, "--workers", workers, read=read) for workers in (1, 2)] for _ in range(ROUNDS)]
    return [min(side, key=lambda command: command.wall_s) for side in zip(*rounds, strict=True)]


def cpu_use(one: Command, two: Command) -> str:
    return (
        f"two workers kept {two.cpu_s / two.wall_s:.2f} cores busy, and used {two.cpu_s / one.cpu_s:.2f} times the CPU"
    )


def within_a_run() -> None:
    count, days = (6, 1) if QUICK else (300, 7)
    one, two = one_and_two("run", *boats(count), "--days", days)
    require(one.summary["kpis"] == two.summary["kpis"], "one worker and two give different results")
    detail = f"{two.run_s:.1f} s against {one.run_s:.1f} s, for {days} days; {cpu_use(one, two)}"
    report(
        f"Two workers against one: a run of {count} buildings", one.run_s / two.run_s, "times faster", detail, least=1.5
    )


def in_a_sweep() -> None:
    seeds, days = (1, 1) if QUICK else (8, 21)
    tables: list[bytes] = []

    def keep(folder: Path) -> None:
        tables.append((folder / "results.parquet").read_bytes())

    options = ["schoonschip", "--vary", "brps.brp.balancing=none,two_way", "--seeds", seeds, "--days", days]
    one, two = one_and_two("sweep", *options, read=keep)
    require(len(set(tables)) == 1, "one worker and two give different results")
    detail = f"{two.wall_s:.1f} s against {one.wall_s:.1f} s for the whole command: {2 * seeds} runs of {days} days"
    detail += f"; {cpu_use(one, two)}"
    report("Two workers against one: a sweep", one.wall_s / two.wall_s, "times faster", detail, least=1.8)


def main() -> None:
    within_a_run()
    in_a_sweep()


if __name__ == "__main__":
    main()
