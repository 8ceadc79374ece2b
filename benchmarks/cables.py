"""Ten times the buses behind one congested transformer."""

from benchmarks.measure import QUICK
from benchmarks.towns import HOMES_PER_CABLE, compare, town


def main() -> None:
    count = 1 if QUICK else 4
    what = f"A congested feeder of {10 * count * HOMES_PER_CABLE:,} buses against {count * HOMES_PER_CABLE}"
    compare(what, town(1, count), town(1, 10 * count), most_times=13, most_gb=0.8)


if __name__ == "__main__":
    main()
