import threading
from functools import partial

import pytest

from vsr_cli.parallel import Backlog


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
