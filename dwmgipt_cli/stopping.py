"""End a run early and in good order."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator

RERUN = "Run the same command again to finish."


class Stopped(BaseException):
    """The run cannot go on, and the same command will finish it. No handler of errors may swallow this."""

    def __init__(self, cause: str, status: int = 1, remedy: str = RERUN) -> None:
        super().__init__(f"{cause} {remedy}")
        self.status = status


@contextlib.contextmanager
def stop_on_signals(wind_down: Callable[[], bool] = lambda: False) -> Iterator[Callable[..., None]]:
    """Raise Stopped on Ctrl-C and SIGTERM. The function yielded raises it again, should it have been lost.

    Python drops an exception that strikes inside a destructor or a library's callback. If `wind_down` says
    that the work will now end by itself, only the check that `is_last` raises it.
    """
    received: list[int] = []
    is_ending = False

    def check(*, is_last: bool = False) -> None:
        if received and (is_last or not is_ending):
            cause = f"stopped by {signal.Signals(received[0]).name}."
            raise Stopped(cause, 128 + received[0], "All that came in is done." if is_ending else RERUN)

    def handle(number: int, _: object) -> None:
        nonlocal is_ending
        received.append(number)
        is_ending = wind_down()
        check()

    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    previous = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield check
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
