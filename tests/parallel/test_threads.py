import threading
from concurrent.futures import CancelledError

from pymor_mess.parallel.threads import map_on_threads, stop_if_cancelled


def test_items_run_side_by_side_and_come_back_in_order():
    second_is_done = threading.Event()

    def work(item):
        if item == 1:
            second_is_done.set()
        return item if second_is_done.wait(timeout=20) else None

    assert list(map_on_threads(work, range(50), workers=2)) == list(range(50))


def test_closing_ends_the_runs_that_have_begun():
    has_begun = threading.Event()
    cancelled = []

    def work(item):
        if item == 0:
            return has_begun.wait(timeout=20)
        has_begun.set()
        try:
            for _ in range(2000):
                stop_if_cancelled()
                threading.Event().wait(0.01)
        except CancelledError:
            cancelled.append(item)

    results = map_on_threads(work, [0, 1], workers=2)
    assert next(results)
    results.close()
    assert cancelled == [1]
