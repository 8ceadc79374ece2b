"""Ten times the buildings."""

from benchmarks.measure import QUICK, boats, market_sim, report


def main() -> None:
    count, days = (2, 1) if QUICK else (300, 7)
    # The small run goes before and after the large one, since a shared machine's speed drifts.
    small, large, again = (market_sim("run", *boats(own), "--days", days) for own in (count, 10 * count, count))
    small_s = (small.run_s + again.run_s) / 2
    detail = f"{large.run_s:.1f} s against {small.run_s:.1f} and {again.run_s:.1f} s, for {days} days"
    report(f"{10 * count:,} buildings against {count}", large.run_s / small_s, "times the time", detail, most=11)
    detail = f"{count} buildings take {small.peak_mb / 1000:.3g} GB"
    report(f"Peak memory of {10 * count:,} buildings", large.peak_mb / 1000, "GB", detail, most=2)


if __name__ == "__main__":
    main()
