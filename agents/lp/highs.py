"""HiGHS instances that print nothing and start no threads of their own."""

import threading

import highspy

_per_thread = threading.local()


def new_highs() -> highspy.Highs:
    """Left to itself, HiGHS would give each of our threads and workers a pool of half the machine's cores."""
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    if not hasattr(_per_thread, "has_other_pool"):
        # A thread's first run fixes its pool, and HiGHS then refuses any other size. The caller may have been first.
        _per_thread.has_other_pool = highs.run() == highspy.HighsStatus.kError
    if _per_thread.has_other_pool:
        highs.setOptionValue("threads", 0)
    return highs
