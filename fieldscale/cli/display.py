"""Showing a job's progress to a person or to a program."""

import html
import json
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any

import click
from numba.core import event
from rich.console import Console
from rich.progress import BarColumn, SpinnerColumn, TextColumn, TimeElapsedColumn
from rich.progress import Progress as Bars

from fieldscale.progress import Progress
from fieldscale.support.flags import with_flags
from fieldscale.support.notes import FOUND, Weight, as_note, foremost, weighing
from fieldscale.support.phrases import counted, listed

_MOST_WORRIES = 4
_MOST_FILES = 4
_CLOCK_SLACK = 2.0  # seconds by which a file system may round a file's time down


class Display(Progress):
    """The display of `--quiet`, which shows nothing, and the base of the others."""

    def done(self, outputs: Iterable[Path]) -> None:
        """Show that the job has ended and has written `outputs`."""

    def failed(self) -> None:
        """Show what is still to be said of a job that was cut short."""


class _JsonLines(Display):
    def info(self, message: str) -> None:
        self._send(event="info", message=with_flags(message))

    def note(self, message: str) -> None:
        note = as_note(message)
        weight = note.weight.name.lower()
        self._send(event="note", message=with_flags(note), code=note.code, weight=weight)

    def stage(self, name: str, *, fraction: float = 0.0) -> None:
        self._send(event="progress", stage=name, fraction=round(fraction, 4))

    def done(self, outputs: Iterable[Path]) -> None:
        self._send(event="done", outputs=[str(path) for path in outputs])

    def _send(self, **fields: Any) -> None:
        click.echo(json.dumps(fields))


class _Terminal(Display):
    """A display that tells notes as they come, and ends with the findings, worries and files."""

    def __init__(self, bars: Bars) -> None:
        self._bars = bars
        self._task = bars.add_task("Starting", total=None)
        self._started = time.time() - _CLOCK_SLACK
        self._found: list[str] = []
        self._held: list[str] = []

    def info(self, message: str) -> None:
        if as_note(message).code == FOUND:
            self._found.append(message)
        else:
            self._print(message)

    def note(self, message: str) -> None:
        if as_note(message).weight == Weight.ASSUMED:
            self._print(f"Note: {message}", style="yellow")
        elif message not in self._held:
            self._held.append(message)

    def stage(self, name: str, *, fraction: float = 0.0) -> None:
        self._bars.update(self._task, description=name, total=1.001, completed=fraction)

    def done(self, outputs: Iterable[Path]) -> None:
        outputs = list(outputs)
        pages = self._pages(outputs)
        self._end("".join(html.unescape(page.read_text("utf-8", "replace")) for page in pages))
        others = [path for path in outputs if path not in pages]
        if len(others) > _MOST_FILES and len({path.parent for path in others}) == 1:
            self._print(f"Wrote {listed(p.name for p in others)} in {others[0].parent}", "green")
        else:
            for path in others:
                self._print(f"Wrote {path}", style="green")
        for page in pages:
            self._print(f"Open {page} in a browser.", style="bold green")

    def failed(self) -> None:
        self._found.clear()
        self._end("")

    def _end(self, report: str) -> None:
        """Print the findings and worries, leaving lesser notes to a `report` that has them."""
        unreported = [note for note in self._held if with_flags(note) not in report]
        for note in weighing(unreported, Weight.READ):
            self._print(f"Note: {note}")
        worries = weighing(self._held, Weight.WORRY)
        shown, more = foremost(worries, _MOST_WORRIES)
        shown += [note for note in more if note in unreported]
        more = [note for note in more if note not in unreported]
        if self._found or worries:
            self._print("")
        for line in self._found:
            self._print(line, style="bold")
        for note in shown:
            self._print(f"Warning: {note}", style="red")
        if more:
            self._print(f"The report has {counted(len(more), 'more warning')}.", style="red")
        self._held.clear()

    def _pages(self, outputs: list[Path]) -> list[Path]:
        """Return the pages that this job wrote among, beside or inside its outputs."""
        pages = [
            page
            for path in outputs
            for page in (path.glob("*.html") if path.is_dir() else [path.with_suffix(".html")])
        ]
        fresh = [p for p in pages if p.is_file() and p.stat().st_mtime >= self._started]
        return list(dict.fromkeys(fresh))

    def _print(self, text: str, style: str | None = None) -> None:
        self._bars.console.out(with_flags(text), style=style, highlight=False)


class _CompileNotice(event.Listener):
    """A listener that explains, once, why a first run pauses to compile."""

    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self._unsaid = threading.Lock()

    def on_start(self, started: Any) -> None:
        ours = started.data["dispatcher"].py_func.__module__.startswith("fieldscale")
        if ours and self._unsaid.acquire(blocking=False):
            self._progress.info("Compiling numerical code. Only the first run waits for this.")

    def on_end(self, ended: Any) -> None:
        pass


@contextmanager
def display(style: str, *, quiet: bool) -> Iterator[Display]:
    """Yield the display that `--progress` and `--quiet` ask for."""
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")  # a Windows pipe cannot encode θ
    console = Console()
    bars = Bars(
        SpinnerColumn("line"),
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TimeElapsedColumn(),
        console=console,
        transient=True,
        disable=quiet or style == "json" or not console.is_terminal,
    )
    shown = _JsonLines() if style == "json" else Display() if quiet else _Terminal(bars)
    notice = event.install_listener("numba:compile", _CompileNotice(shown))
    with notice, nullcontext() if bars.disable else bars:
        try:
            yield shown
        except Exception:
            shown.failed()
            raise
