"""A folder's results change all at once or not at all, whenever the writer dies."""

import errno
import json
import os
import signal
import sys
from itertools import count
from pathlib import Path

import pytest

from refnet.errors import InputError, RefnetError
from refnet.store import atomic
from refnet.store.manifest import updating
from tests.small_study import contents

OLD = {"a.csv": "old a", "b.csv": "old b", "study/buses.csv": "old buses"}
NEW = {"a.csv": "new a", "c.csv": "new c", "study/lines.csv": "new lines"}
USERS = {"notes.txt": "mine", "study/results/mine.csv": "mine too"}
forks = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")


def put(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def write(folder, files):
    with updating(folder) as update:
        put(update.staging, files)
        return update.commit()


def seen(folder):
    found = {name: data.decode() for name, data in contents(folder).items()}
    manifest = json.loads(found.pop("manifest.json", "{}"))
    return found, set(manifest.get("files", ()))


def whole(files):
    return files | USERS, set(files)


def earlier_results(parent):
    write(parent / "results", OLD)
    put(parent / "results", USERS)
    return parent / "results"


def killed_at(step, folder, changes):
    """Write NEW in a child, which gets SIGKILL before its nth change to the file system."""
    if (child := os.fork()) == 0:
        steps = count()
        try:
            sys.addaudithook(
                lambda event, _: (
                    event in changes
                    and next(steps) == step
                    and os.kill(os.getpid(), signal.SIGKILL)
                )
            )
            write(folder, NEW)
            os._exit(0)
        finally:
            os._exit(1)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert status in (0, -signal.SIGKILL)
    return status != 0


@forks
@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's exchange of two folders")
def test_a_kill_at_any_step_shows_whole_results_and_the_next_run_tidies_up(tmp_path):
    outcomes = set()
    for step in count():
        folder = earlier_results(tmp_path / str(step))
        # Each exchange of the two folders begins with a dlsym.
        if not killed_at(step, folder, {"os.rename", "os.remove", "os.link", "ctypes.dlsym"}):
            break
        assert seen(folder) in (whole(OLD), whole(NEW)), step
        outcomes.add(seen(folder) == whole(NEW))
        write(folder, OLD)
        assert seen(folder) == whole(OLD)
        assert [path.name for path in folder.parent.iterdir()] == ["results"], step
        assert not (folder / ".refnet-work").exists()
    assert outcomes == {False, True}
    assert seen(folder) == whole(NEW)


@forks
@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_without_a_stand_in_nothing_is_mixed_and_the_journal_restores_it(tmp_path, monkeypatch):
    monkeypatch.setattr(atomic, "_STAND_IN_ENTRIES", 0)
    cut_short = 0
    for step in count():
        folder = earlier_results(tmp_path / str(step))
        if not killed_at(step, folder, {"os.rename"}):
            break
        files, listed = seen(folder)
        assert len({text[:3] for text in files.values()} & {"old", "new"}) <= 1
        assert not listed or (files, listed) in (whole(OLD), whole(NEW))
        cut_short += not listed
        atomic.recover(folder)
        assert seen(folder) in (whole(OLD), whole(NEW))
    assert cut_short > 3


@pytest.mark.parametrize("stand_in_entries", [0, 1000])
def test_a_file_open_in_excel_is_named_and_nothing_changes(tmp_path, monkeypatch, stand_in_entries):
    folder, rename = earlier_results(tmp_path), Path.rename

    def as_on_windows(path, target):
        if path.name == "b.csv":
            raise PermissionError(errno.EACCES, "It is being used by another process", str(path))
        return rename(path, target)

    monkeypatch.setattr(atomic, "_STAND_IN_ENTRIES", stand_in_entries)
    monkeypatch.setattr(Path, "rename", as_on_windows)
    with pytest.raises(RefnetError, match=r"b\.csv is in use.*Excel.*unchanged"):
        write(folder, NEW)
    assert seen(folder) == whole(OLD)
    assert [path.name for path in tmp_path.iterdir()] == ["results"]


def test_the_folder_is_still_the_same_one_for_a_shell_inside_it(tmp_path, monkeypatch):
    monkeypatch.chdir(earlier_results(tmp_path))
    notes = write(Path(), NEW)
    assert Path("c.csv").read_text() == "new c"
    assert notes == ["Removed the results of a run that differed: b.csv."]


@pytest.mark.parametrize("name", ["c.csv", "study/lines.csv"])
def test_a_users_file_in_the_way_is_refused(tmp_path, name):
    folder = earlier_results(tmp_path)
    put(folder, {name: "mine"})
    before = contents(folder)
    with pytest.raises(InputError, match=f"{name}.*refnet did not write"):
        write(folder, NEW)
    assert contents(folder) == before


def test_another_programs_manifest_is_not_obeyed_or_replaced(tmp_path):
    put(tmp_path, {"manifest.json": '{"format": 1, "files": {"x.txt": ""}}', "x.txt": "mine"})
    before = contents(tmp_path)
    with pytest.raises(InputError, match=r"manifest\.json"):
        write(tmp_path, NEW)
    assert contents(tmp_path) == before


def test_a_manifest_cannot_reach_outside_its_folder(tmp_path):
    folder = earlier_results(tmp_path)
    put(tmp_path, {"outside.csv": OLD["b.csv"]})
    manifest = folder / "manifest.json"
    manifest.write_text(manifest.read_text().replace("b.csv", "../outside.csv"))
    write(folder, NEW)
    assert (tmp_path / "outside.csv").read_text() == OLD["b.csv"]


def test_edited_results_are_kept_under_another_name(tmp_path):
    folder = earlier_results(tmp_path)
    put(folder, {"a.csv": "my sums", "b.csv": "my notes", "a.edited-1.csv": "older sums"})
    notes = write(folder, NEW)
    kept = {
        "a.edited-1.csv": "older sums",
        "a.edited-2.csv": "my sums",
        "b.edited-1.csv": "my notes",
    }
    assert seen(folder) == (NEW | USERS | kept, set(NEW))
    assert notes[0] == "a.csv had been edited, and is kept as a.edited-2.csv."
