"""End a run early and in good order."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator


class Stopped(BaseException):
    """The run cannot go on, and the same command will finish it. No handler of errors may swallow this."""

    def __init__(self, cause: str, status: int = 1) -> None:
        super().__init__(f"{cause} Run the same command again to finish.")
        self.status = status


@contextlib.contextmanager
def stop_on_signals() -> Iterator[Callable[[], None]]:
    """Raise Stopped on Ctrl-C and SIGTERM. The function yielded raises it again, should it have been lost.

    Python drops an exception that strikes inside a destructor or a library's callback.
    """
    received: list[int] = []

    def check() -> None:
        if received:
            raise Stopped(f"stopped by {signal.Signals(received[0]).name}.", 128 + received[0])

    def handle(number: int, _: object) -> None:
        received.append(number)
        check()

    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    previous = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield check
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
