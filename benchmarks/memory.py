"""Results stream to disk, so a long run should take little more memory than a short one."""

from benchmarks.measure import QUICK, market_sim, report


def main() -> None:
    few, many = (1, 2) if QUICK else (30, 365)
    short, long = (market_sim("run", "schoonschip", "--days", days) for days in (few, many))
    detail = f"{long.peak_mb:.0f} MB against {short.peak_mb:.0f} MB, the report included"
    what = f"Peak memory of schoonschip, {many} days against {few}"
    report(what, long.peak_mb / short.peak_mb, "times", detail, most=1.3)


if __name__ == "__main__":
    main()
