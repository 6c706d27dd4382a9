"""Stopping cleanly on Ctrl-C and SIGTERM."""

import signal
from types import FrameType


class Interrupted(BaseException):
    """A signal asked the process to stop. It is no Exception, so that no handler of failures swallows it."""

    def __init__(self, number: int) -> None:
        super().__init__(signal.Signals(number).name)
        self.exit_code = 128 + number


def _interrupt(number: int, frame: FrameType | None) -> None:
    raise Interrupted(number)


def stop_on_signals(*numbers: int) -> None:
    for number in numbers:
        signal.signal(number, _interrupt)
