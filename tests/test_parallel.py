import threading
import time

import pytest

from bwca import _machine
from bwca._parallel import ordered_map, thread_count


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_results_keep_their_order(threads):
    def uneven(number):
        time.sleep(number % 3 / 1000)
        return -number

    assert list(ordered_map(uneven, range(30), threads)) == [-number for number in range(30)]


def test_work_really_overlaps():
    meeting = threading.Barrier(3, timeout=30)
    assert sorted(ordered_map(lambda _: meeting.wait(), range(3), 3)) == [0, 1, 2]


def test_a_slow_item_does_not_idle_the_other_thread():
    third_started = threading.Event()
    work = [lambda: third_started.wait(30), lambda: None, third_started.set]
    assert next(ordered_map(lambda step: step(), work, 2)) is True


def test_it_is_bounded_and_stops_when_closed():
    items = iter(range(1000))
    results = ordered_map(abs, items, 4)
    assert next(results) == 0
    results.close()
    assert next(items) <= 6


@pytest.mark.parametrize("threads", [1, 3])
def test_errors_come_in_their_turn(threads):
    for function, items in [(lambda n: 6 // n, [3, 2, 0, 1]), (abs, (6 // n for n in [3, 2, 0, 1]))]:
        results = ordered_map(function, items, threads)
        assert [next(results), next(results)] == [2, 3]
        with pytest.raises(ZeroDivisionError):
            next(results)


def test_it_works_when_no_thread_can_start(monkeypatch):
    def refuse(_):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert list(ordered_map(abs, [-1, -2, -3], 2)) == [1, 2, 3]


def test_the_default_fits_in_memory(monkeypatch):
    monkeypatch.setattr(_machine, "cores", lambda: 64)
    monkeypatch.setattr(_machine, "spare_memory", lambda: 3 << 30)
    assert [thread_count(None, each << 20) for each in (1, 1024, 8192)] == [64, 3, 1]
    assert thread_count(7, 1 << 40) == 7
