"""Ctrl-C and SIGTERM wait for the step and the writes in hand to end."""

import signal
import threading
from types import FrameType
from typing import Any, Self

from sohx.machine.ranks import Ranks


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, raised once the frames are safe."""

    code = 128 + signal.SIGINT


class Terminated(SystemExit):
    """SIGTERM, raised once the frames are safe. Left uncaught, it ends the program quietly."""

    def __init__(self, message: str) -> None:
        super().__init__(message)
        self.code = 128 + signal.SIGTERM


class Signals:
    """A context in which the two signals are only noted, for the loop to act on."""

    def __init__(self, ranks: Ranks) -> None:
        self._ranks = ranks
        self._caught = 0
        self._previous: dict[int, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM):
                if signal.getsignal(number) is not None:  # None: set outside Python, and cannot be put back
                    self._previous[number] = signal.signal(number, self._note)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, handler)

    def _note(self, number: int, _: FrameType | None) -> None:
        # A second Ctrl-C does not wait, except on a rank, which would leave the others waiting for ever.
        if self._caught == number == signal.SIGINT and self._ranks.size == 1:
            raise KeyboardInterrupt
        self._caught = number

    def caught(self) -> int:
        """The signal that any rank has had, or 0. Collective."""
        return max(self._ranks.allgather(int(self._caught)))


def stop_for(number: int, detail: str) -> Interrupted | Terminated:
    """What to raise for a signal."""
    if number == signal.SIGINT:
        return Interrupted(f"interrupted {detail}")
    return Terminated(f"terminated {detail}")
