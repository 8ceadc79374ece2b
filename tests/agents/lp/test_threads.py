import threading
from concurrent.futures import ThreadPoolExecutor

import highspy
import pytest

from agents.lp.highs import new_highs
from agents.lp.threads import SolverThreads, out_of_turn


@pytest.fixture
def threads():
    threads = SolverThreads(2)
    yield threads
    threads.close()


def test_two_tasks_are_under_way_at_once_and_answer_in_order(threads):
    both = threading.Barrier(2, timeout=30)

    def square(number):
        with out_of_turn():
            both.wait()
        return number**2

    assert threads.map(square, range(6)) == [0, 1, 4, 9, 16, 25]
    assert threads.map(square, []) == []


def test_the_first_failing_task_is_reported_even_if_a_later_one_fails_sooner(threads):
    second_is_failing, begun = threading.Event(), []

    def fail(number):
        begun.append(number)
        if number == 0:
            with out_of_turn():
                second_is_failing.wait(30)
        second_is_failing.set()
        raise ValueError(f"task {number}")

    with pytest.raises(ValueError, match="task 0"):
        threads.map(fail, range(10))
    assert begun == [0, 1]
    assert threads.map(str, [1, 2]) == ["1", "2"]


@pytest.mark.parametrize(("callers_threads", "ours"), [(None, 1), (1, 1), (3, 0)])
def test_highs_keeps_to_one_thread_unless_the_caller_has_started_a_pool(callers_threads, ours):
    def solve():
        if callers_threads:
            theirs = highspy.Highs()
            theirs.setOptionValue("threads", callers_threads)
            theirs.run()
        highs = new_highs()
        highs.maximize(highs.addVariable(0, 5))
        return highs.getOptions().threads, highs.getObjectiveValue()

    with ThreadPoolExecutor(1) as fresh:
        assert fresh.submit(solve).result() == (ours, 5)
