"""The progress bar."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from sohx.keys import check_argument
from sohx.store.options import RunOptions

_LOG_SECONDS = 10.0  # between updates, when they go to a file


def wants_bar(progress: bool | None) -> bool:
    """None asks for a bar only where somebody is watching."""
    return _on_terminal() if progress is None else check_argument(RunOptions, "progress", progress)


def _on_terminal() -> bool:
    return sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules)


@contextmanager
def progress_bar(shown: bool, label: str, start: float, end: float) -> Iterator[Callable[[float], object]]:
    """A context that gives a function to call with how far the work has come."""
    if not shown or end <= start:
        yield lambda _: None
        return

    from tqdm import tqdm

    with tqdm(
        total=end,
        initial=start,
        desc=label,
        miniters=0,
        mininterval=0.2 if _on_terminal() else _LOG_SECONDS,
        dynamic_ncols=True,
        bar_format="{percentage:3.0f}%|{bar}| {desc} {n:.6g} of {total:.6g} [{elapsed}<{remaining}]",
    ) as bar:
        yield lambda reached: bar.update(min(reached, end) - bar.n)


@contextmanager
def growing_bar(shown: bool, unit: str) -> Iterator[Callable[[int, int, str], None]]:
    """For work whose end is not known. Its function takes what is done, what is asked for, and a note."""
    from tqdm import tqdm

    with tqdm(
        total=1,
        unit=unit,
        disable=not shown,
        miniters=0,
        mininterval=0.2 if _on_terminal() else _LOG_SECONDS,
        dynamic_ncols=True,
        bar_format="{percentage:3.0f}%|{bar}| {unit} {n} of {total} so far{postfix} [{elapsed}]",
    ) as bar:

        def show(done: int, asked: int, note: str) -> None:
            bar.total = asked
            bar.set_postfix_str(note, refresh=False)
            bar.update(done - bar.n)

        yield show
