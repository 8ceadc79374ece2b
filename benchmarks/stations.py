"""Ten times the stations."""

from benchmarks.measure import QUICK
from benchmarks.towns import HOMES_PER_CABLE, compare, town


def main() -> None:
    count, cables = (1, 1) if QUICK else (10, 4)
    homes = count * cables * HOMES_PER_CABLE
    what = f"{10 * homes:,} buildings on {10 * count} stations, against {homes:,} on {count}"
    compare(what, town(count, cables), town(10 * count, cables), most_times=12, most_gb=4)


if __name__ == "__main__":
    main()
