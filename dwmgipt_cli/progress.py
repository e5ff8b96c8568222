"""A progress bar on standard error, shown only on a terminal."""

import sys
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

T = TypeVar("T")


def progress(
    items: Iterable[T],
    total: int | None = None,
    *,
    label: str = "",
    unit: str = "frame",
    quiet: bool = False,
    counts: Callable[[T], bool] = lambda _: True,
) -> Iterator[T]:
    """Pass `items` through, counting them."""
    if quiet or not sys.stderr.isatty():
        yield from items
        return
    from tqdm import tqdm

    # No monitor thread, since worker processes are forked while the bar is up.
    tqdm.monitor_interval = 0
    with tqdm(total=total, desc=label or None, unit=unit, leave=False, dynamic_ncols=True) as bar:
        for item in items:
            bar.update(counts(item))
            yield item


def say(message: str) -> None:
    """Print a line to standard error, above the bar if there is one."""
    if "tqdm" in sys.modules:
        sys.modules["tqdm"].tqdm.write(message, file=sys.stderr)
    else:
        print(message, file=sys.stderr)
