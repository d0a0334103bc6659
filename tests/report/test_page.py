import os
import re
import shutil
import subprocess

import pytest

from fieldscale.report.wording import number, percent
from tests.conftest import require

# Runs inside the page, in a frame as wide as a phone.
PROBE = """<script>onload = () => parent.postMessage([
    document.documentElement.scrollWidth, document.images.length,
    [...document.images].filter(image => image.naturalWidth > 0).length].join(), "*")</script>"""
FRAME = """<body><iframe src="report.html" width="360"></iframe>
<script>onmessage = event => document.title = event.data</script>"""


@pytest.fixture(scope="module")
def page(demo_run):
    return (demo_run / "report.html").read_text(encoding="utf-8")


def test_the_report_is_one_small_file_that_needs_no_network(page):
    assert len(page.encode()) < 5_000_000
    assert {link[:5] for link in re.findall('(?:src|href)="([^#].*?)"', page)} == {"data:"}
    assert not re.search(r"url\(|@import|<script", page)


def test_it_shows_every_map_and_ends_with_the_command(page, demo_run):
    for path in demo_run.glob("*.tif"):
        assert path.name in page or path.name.startswith("zones")
    for words in ("Management zones", "by eca", "Vogel", "<pre>fieldscale map "):
        assert words in page


def test_on_a_phone_every_picture_loads_and_nothing_sticks_out(page, tmp_path):
    chromium = shutil.which("chromium")
    require(chromium, "Chromium")
    (tmp_path / "report.html").write_text(page + PROBE, encoding="utf-8")
    (tmp_path / "phone.html").write_text(FRAME)
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync dump-dom virtual-time-budget=20000"
    flags += " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [chromium, *(f"--{flag}" for flag in flags.split()), f"--user-data-dir={tmp_path}/p"]
    shown = subprocess.run(
        [*command, (tmp_path / "phone.html").as_uri()], capture_output=True, text=True, timeout=120
    )
    width, pictures, loaded = map(int, re.search("<title>(.*)</title>", shown.stdout)[1].split(","))
    assert width <= 360
    assert loaded == pictures > 30


@pytest.mark.parametrize(
    ("value", "text"),
    [(0.12345, "0.123"), (999.7, "1,000"), (-18331.2, "−18,331"), (float("nan"), "–"), (7, "7")],
)
def test_numbers_read_well(value, text):
    assert number(value) == text


def test_a_tiny_negative_share_has_no_sign():
    assert percent(-0.001) == percent(0)
