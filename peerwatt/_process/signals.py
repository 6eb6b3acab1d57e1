"""Lets a loop end in its own time when the process is told to stop."""

import signal
from collections.abc import Callable


def catch(*numbers: signal.Signals) -> Callable[[], bool]:
    """Returns a test of whether one of the signals has arrived.

    A `threading.Event` would not do: a handler that sets it needs a lock that its waiter may hold.
    """
    arrived: list[int] = []
    for number in numbers:
        signal.signal(number, lambda received, _: arrived.append(received))
    return lambda: bool(arrived)
