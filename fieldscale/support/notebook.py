"""Pieces of HTML with which a result shows itself in a notebook."""

import base64
import io
from collections.abc import Iterable, Mapping
from html import escape
from typing import Any

from fieldscale.support.notes import Weight, weighing


def picture(figure: Any, description: str) -> str:
    """Return a Matplotlib figure as an HTML image."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=90)
    encoded = base64.b64encode(buffer.getvalue()).decode()
    return f'<img alt="{escape(description)}" src="data:image/png;base64,{encoded}">'


def table(title: str, facts: Mapping[str, str]) -> str:
    """Return an HTML table with a row for each fact, under a title."""
    rows = (
        f"<tr><th>{escape(key)}</th><td>{escape(text)}</td></tr>" for key, text in facts.items()
    )
    return f"<table><caption>{escape(title)}</caption>{''.join(rows)}</table>"


def sentences(findings: Iterable[str], notes: Iterable[str] = ()) -> str:
    """Return a paragraph for each worry, in bold, and then for each finding and assumption."""
    notes = list(notes)
    worries = "".join(f"<p><b>{escape(note)}</b></p>" for note in weighing(notes, Weight.WORRY))
    plain = [*findings, *weighing(notes, Weight.ASSUMED)]
    return worries + "".join(f"<p>{escape(line)}</p>" for line in plain)
