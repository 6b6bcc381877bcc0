"""Ctrl-C, sent to a real process in the middle of work that would take minutes."""

import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

from refnet.background import in_background
from refnet.errors import InputError, RefnetError
from refnet.reading.load import load_study
from refnet_solvers import interrupts
from tests import endless

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="It needs POSIX signals.")


@pytest.mark.parametrize(
    ("work", "send"),
    [
        ("in_another_thread", "kill"),
        ("deaf", "kill"),
        ("in_worker", "kill"),
        # A terminal sends it to the worker as well.
        ("in_worker", "killpg"),
    ],
)
def test_a_command_stops_and_leaves_nothing(work, send, small_study, tmp_path):
    mark, log, files = tmp_path / "mark", tmp_path / "log", set(small_study.rglob("*"))
    last_step = "Reference network..." if work == "in_worker" else ""
    with log.open("w") as stream:
        child = subprocess.Popen(
            [sys.executable, "-m", "tests.endless", work, small_study],
            cwd=Path(__file__).parents[1],
            env=os.environ | {"MARK": str(mark)},
            stderr=stream,
            start_new_session=True,
        )
    try:
        while not (mark.exists() and last_step in log.read_text()):
            assert child.poll() is None, log.read_text()
            time.sleep(0.05)
        before, start = log.read_text(), time.monotonic()
        getattr(os, send)(child.pid, signal.SIGINT)
        assert child.wait(20) == 1
        print(f"Stopped in {time.monotonic() - start:.2f} s")
    finally:
        if child.poll() is None:
            os.killpg(child.pid, signal.SIGKILL)
    assert log.read_text().removeprefix(before).strip() == "Error: Interrupted."
    assert not psutil.pid_exists(int(mark.read_text()))
    assert set(small_study.rglob("*")) == files


def test_highs_itself_stops_and_can_be_used_again(monkeypatch):
    main = threading.main_thread().ident
    monkeypatch.setattr(endless, "mark", lambda: signal.pthread_kill(main, signal.SIGINT))
    monkeypatch.setattr(interrupts, "_GRACE_SECONDS", 20)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt), interrupts.reaching_all_threads():
            endless.market_split()
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
    assert not interrupts.is_work_left_behind()
    assert interrupts.call(lambda: 7, stop=pytest.fail) == 7


def test_work_is_stopped_if_the_signal_comes_as_its_thread_starts(monkeypatch):
    begun, stopped = threading.Event(), threading.Event()

    def submit(run):
        threading.Thread(target=run).start()
        begun.wait()
        raise KeyboardInterrupt

    monkeypatch.setattr(interrupts, "_pool", lambda _: SimpleNamespace(submit=submit))
    with pytest.raises(KeyboardInterrupt):
        interrupts.call(lambda: (begun.set(), stopped.wait(5)), stop=stopped.set)
    assert stopped.is_set()


def test_the_second_process_passes_on_its_error_or_its_death(tmp_path):
    with in_background(load_study, tmp_path / "none") as result, pytest.raises(InputError):
        result()
    with in_background(sys.exit, "broken") as result, pytest.raises(RefnetError, match="broken"):
        result()
