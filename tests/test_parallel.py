"""Work that runs beside a job."""

import threading
from itertools import count

import pytest

from fieldscale.parallel import ahead


def test_work_ahead_stops_when_the_job_fails():
    started = threading.Event()

    def endless(each):
        return list(each(lambda _: started.set(), count()))

    with pytest.raises(KeyboardInterrupt), ahead(endless, threads=2):
        assert started.wait(60)
        raise KeyboardInterrupt


@pytest.mark.parametrize("threads", [1, 2])
def test_work_ahead_takes_another_thread_only_if_it_may_and_passes_on_its_error(threads):
    with ahead(lambda _: threading.get_ident(), threads) as result:
        assert (result() == threading.get_ident()) == (threads == 1)
    with (
        ahead(lambda each: list(each(int, ["one"])), threads) as result,
        pytest.raises(ValueError, match="one"),
    ):
        result()
