import threading
import weakref
from functools import partial

import pytest

from vsr_cli.parallel import Backlog, get_core_count, parallel_map, parallel_stream, using_cores


@pytest.mark.parametrize("length", [0, 1, 5])
def test_a_backlog_keeps_its_order_and_its_length(length):
    backlog, done = Backlog(length), []
    for number in range(50):
        backlog.add(partial(done.append, number))
        assert len(done) > number - length
    backlog.finish()
    assert done == list(range(50))


def test_a_backlog_lets_its_caller_go_on_and_raises_what_failed():
    backlog, may_fail = Backlog(2), threading.Event()

    def fail():
        assert may_fail.wait(30)
        raise OSError("disk full")

    backlog.add(fail)
    may_fail.set()
    with pytest.raises(OSError, match="disk full"):
        backlog.finish()


@pytest.mark.parametrize("cores", [1, 2, 5])
def test_nested_streams_and_maps_keep_their_order_and_their_bounds(cores):
    taken = []

    def numbers():
        for number in range(200):
            taken.append(number)
            yield number

    with using_cores(cores):
        inner = parallel_stream(lambda number: (number, get_core_count()), numbers())
        chained = (sum(parallel_map(abs, [number, -share])) for number, share in inner)
        for done, result in enumerate(parallel_stream(str, chained), 1):
            assert result == str(done)
            assert len(taken) <= done + 2 * cores
    assert done == 200


def test_a_stream_goes_on_while_its_caller_works():
    second_is_done = threading.Event()
    with using_cores(2):
        stream = parallel_stream(lambda number: number and second_is_done.set(), range(2))
        next(stream)
        assert second_is_done.wait(30)


@pytest.mark.parametrize("cores", [1, 3])
def test_a_stream_raises_in_its_turn(cores):
    results = []
    with using_cores(cores), pytest.raises(ZeroDivisionError):
        results.extend(parallel_stream(lambda number: 6 // (3 - number), range(9)))
    assert results == [2, 3, 6]


def test_a_stream_that_waits_on_one_core_keeps_neither_item_nor_result():
    with using_cores(1):
        stream = parallel_stream(lambda item: item, map(set, "abc"))
        result = weakref.ref(next(stream))
        assert result() is None


def test_a_stream_takes_one_more_item_than_there_are_cores():
    items = iter(range(9))
    with using_cores(2):
        next(parallel_stream(str, items))
    assert next(items) == 3
