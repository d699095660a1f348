"""The threads that help to run programs. They sleep when there is no work."""

import os
import threading
from functools import partial

import numpy as np

from sohx.backends.native import runtime
from sohx.backends.native.compiler import compile_routine

MOST_THREADS = 1024
_assist = partial(compile_routine, "sohx.backends.native.runner:assist", "int64", "int64")
stage_runner = partial(compile_routine, "sohx.backends.native.runner:run_stages", *["int64"] * 3)


class _Team:
    def __init__(self) -> None:
        self.words = np.zeros((MOST_THREADS + 2) * runtime.LINE_WORDS, dtype=np.int64)
        self.board = -(-self.words.ctypes.data // 64) * 64
        self.busy = threading.Lock()
        self.size = 1
        self.sleepers: dict[int, threading.Event] = {}

    def _serve(self, thread: int) -> None:
        alarm = threading.Event()
        while True:
            _assist()(self.board, thread)
            self.sleepers[thread] = alarm
            alarm.wait()
            alarm.clear()

    def run(self, stages: int, count: int, threads: int) -> None:
        run_stages = stage_runner()
        # A second simulation in another Python thread works alone rather than wait for the team.
        if not self.busy.acquire(blocking=False):
            run_stages(stages, count, 0)
            return
        try:
            while self.size < threads:
                _assist()  # compiled here, where an error reaches the caller
                threading.Thread(target=self._serve, args=(self.size,), daemon=True, name="sohx").start()
                self.size += 1
            if self.sleepers:
                for thread in [thread for thread in list(self.sleepers) if thread < threads]:
                    self.sleepers.pop(thread).set()
            run_stages(stages, count, self.board)
        finally:
            self.busy.release()


team = _Team()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=lambda: _Team.__init__(team))
