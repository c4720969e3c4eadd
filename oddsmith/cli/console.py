"""Progress, warnings and errors. All of them go to standard error."""

import logging
import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import click

_ERASE_LINE = "\r\x1b[K"


class Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        label, colour = {
            logging.ERROR: ("error", "red"),
            logging.WARNING: ("warning", "yellow"),
        }.get(record.levelno, ("note", "blue"))
        start = _ERASE_LINE if sys.stderr.isatty() else ""
        click.echo(f"{start}{click.style(label + ':', fg=colour)} {record.getMessage()}", err=True)


class _Status:
    """One line that a terminal rewrites, and that a log gets now and then."""

    def __init__(self) -> None:
        self.text, self.start = "read", time.monotonic()
        self.done = threading.Event()
        self.thread: threading.Thread | None = None

    def update(self, stage: str, detail: str) -> None:
        self.text = f"{stage}: {detail}" if detail else stage
        if self.thread is None:  # only now, so that the worker is forked from a single thread
            self.thread = threading.Thread(target=self._show, daemon=True)
            self.thread.start()

    def _show(self) -> None:
        terminal = sys.stderr.isatty()
        wait = 1.0 if terminal else 3.0
        while not self.done.wait(wait):
            line = f"[{time.monotonic() - self.start:.0f} s] {self.text}"
            if terminal:
                line = _ERASE_LINE + line[: shutil.get_terminal_size().columns - 1]
            click.echo(line, err=True, nl=not terminal, color=True)
            wait = 0.2 if terminal else min(2 * wait, 60.0)
        if terminal:
            click.echo(_ERASE_LINE, err=True, nl=False, color=True)


@contextmanager
def progress() -> Iterator[Callable[[str, str], None]]:
    """A function for the API's `on_progress`. Short runs show nothing."""
    status = _Status()
    try:
        yield status.update
    finally:
        status.done.set()
        if status.thread is not None:
            status.thread.join()
