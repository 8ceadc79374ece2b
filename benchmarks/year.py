"""How much of a long run is spent outside the solver."""

from benchmarks.measure import QUICK, market_sim, report


def main() -> None:
    days = 2 if QUICK else 365
    run = market_sim("run", "schoonschip", "--days", days, "--workers", 1)
    timing = run.summary["timing"]
    detail = (
        f"{run.run_s:.1f} s, of which {timing['solver_s']:.1f} s in HiGHS for {timing['solves']:,} solves; "
        f"the whole command took {run.wall_s:.1f} s"
    )
    what = f"{days} days of schoonschip on one thread, against its time inside HiGHS"
    report(what, run.run_s / timing["solver_s"], "times", detail, most=2)


if __name__ == "__main__":
    main()
