"""Shows a run's progress: as a bar with a link in a notebook, as one line in a terminal, and nowhere else."""

import html
import sys
import time
from collections.abc import Callable
from typing import Any

_PAUSES_S = (0.02, 1.0)


def link(url: str, text: str) -> str:
    return f'<a href="{html.escape(url)}" target="_blank" rel="noreferrer">{html.escape(text)}</a>'


class _Progress:
    def __init__(self, title: str, url: str) -> None:
        self._title, self._url = title, url
        ipython = sys.modules.get("IPython")
        self._in_notebook = bool(ipython and hasattr(ipython.get_ipython(), "kernel"))
        self._handle: Any = None
        self._last = ""

    def show(self, done: int, total: int, text: str) -> None:
        if text == self._last:
            return
        self._last = text
        if self._in_notebook:
            bar = f'<progress value="{done}" max="{max(total, 1)}"></progress>'
            shown = {"text/html": f"{bar} {link(self._url, self._title)}: {html.escape(text)}"}
            shown["text/plain"] = f"{self._title}: {text} ({self._url})"
            if self._handle:
                self._handle.update(shown, raw=True)
            else:
                self._handle = sys.modules["IPython.display"].display(shown, raw=True, display_id=True)
        elif sys.stderr.isatty():
            print(f"\r\x1b[K{text}  {self._url}", end="", file=sys.stderr, flush=True)

    def end(self) -> None:
        if self._last and not self._in_notebook and sys.stderr.isatty():
            print(file=sys.stderr)


def follow(
    title: str, url: str, look: Callable[[], tuple[bool, int, int, str]], timeout_s: float | None = None
) -> None:
    """Polls `look` until it reports the end. `look` also returns the amount done, the total, and a status text."""
    progress, began = _Progress(title, url), time.monotonic()
    try:
        while True:
            has_ended, done, total, text = look()
            progress.show(done, total, text)
            waited_s = time.monotonic() - began
            if has_ended:
                return
            if timeout_s is not None and waited_s >= timeout_s:
                raise TimeoutError(f"{title} has not ended after {timeout_s} s. It is still running, at {url}.")
            time.sleep(min(max(waited_s / 10, _PAUSES_S[0]), _PAUSES_S[1]))
    finally:
        progress.end()
