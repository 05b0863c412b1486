"""A worker process: tasks come on standard input, and each one's error, or None, goes back."""

import os
import pickle
import queue
import signal
import threading
import traceback
from importlib import import_module
from typing import BinaryIO

from vsr_cli.errors import VsrError
from vsr_cli.machine import fill_closed_streams, keep_freed_memory


def _listen(pipe: BinaryIO, tasks: "queue.SimpleQueue[bytes]") -> None:
    """Queue the tasks that arrive on a pipe, and end the process when it closes."""
    try:
        while True:
            tasks.put(pickle.load(pipe))
    finally:
        os._exit(0)  # the pipe closes however the job ends


def _run_task(task: bytes) -> Exception | None:
    """Run a pickled task, and return its error in a form that can be pickled, or None."""
    try:
        pickle.loads(task).run_in_worker()
    except (VsrError, MemoryError) as error:
        return error if isinstance(error, VsrError) else MemoryError()
    except Exception as error:  # it may not survive pickling
        return RuntimeError(f"{error!r} in a worker, at {traceback.extract_tb(error.__traceback__)[-1]}")
    return None


def main() -> None:
    """Run tasks until the job that started this process ends."""
    keep_freed_memory()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the job answers Ctrl-C, and stops its workers
    fill_closed_streams()
    pipe = os.fdopen(os.dup(0), "rb")
    replies = os.fdopen(os.dup(1), "wb")
    tasks: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    # On Windows, loading NumPy hangs while a thread waits on standard input (NumPy issue 24290).
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    import_module("vsr_cli.segments.task")
    os.dup2(2, 1)  # an encoder's chatter must not reach the replies
    threading.Thread(target=_listen, args=(pipe, tasks), daemon=True).start()
    try:
        while True:
            pickle.dump(_run_task(tasks.get()), replies)
            replies.flush()
    except BrokenPipeError:  # the job was killed
        os._exit(0)


if __name__ == "__main__":
    main()
