import os

import pytest

from fieldscale.cli.display import display
from fieldscale.errors import InputError
from fieldscale.support.notes import FOUND, assumed, remark, worry


def job(progress):
    progress.note(worry("a", "Too few sites."))
    progress.info(remark(FOUND, "The mean is 3."))
    progress.note(remark("b", "Routine."))
    progress.note(assumed("c", "Give `ks`."))
    progress.info("60 sites")


def test_the_terminal_ends_with_what_was_found_what_to_worry_about_and_what_to_open(
    tmp_path, capsys
):
    with display("text", quiet=False) as progress:
        job(progress)
        (tmp_path / "report.html").write_text("<li>Routine.</li>")
        progress.done([tmp_path])
    assert capsys.readouterr().out.splitlines() == [
        "Note: Give --ks.",
        "60 sites",
        "",
        "The mean is 3.",
        "Warning: Too few sites.",
        f"Wrote {tmp_path}",
        f"Open {tmp_path / 'report.html'} in a browser.",
    ]


def test_like_worries_are_counted_where_a_report_lists_them(tmp_path, capsys):
    with display("text", quiet=False) as progress:
        progress.notes(
            [*(worry("a", f"Few sites have {name}.") for name in "xyz"), worry("b", "B.")]
        )
        (tmp_path / "a.html").write_text("Few sites have y. Few sites have z.")
        progress.done([tmp_path / "a.tif"])
    assert capsys.readouterr().out.splitlines()[1:4] == [
        "Warning: Few sites have x.",
        "Warning: B.",
        "The report has 2 more warnings.",
    ]


def test_routine_notes_are_printed_where_no_new_report_holds_them(tmp_path, capsys):
    (tmp_path / "report.html").write_text("<li>Routine.</li>")
    (tmp_path / "other.html").touch()
    os.utime(tmp_path / "report.html", (0, 0))
    with display("text", quiet=False) as progress:
        job(progress)
        progress.done([tmp_path])
    shown = capsys.readouterr().out
    assert "Note: Routine." in shown and "report.html" not in shown


def test_a_failed_job_still_shows_the_notes_that_may_explain_it(capsys):
    with pytest.raises(InputError), display("text", quiet=False) as progress:
        job(progress)
        raise InputError("No.")
    shown = capsys.readouterr().out
    assert "Routine." in shown and "Too few sites." in shown and "The mean" not in shown
