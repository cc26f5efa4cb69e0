"""Files are written whole or not at all."""

import errno
import os
import signal
from pathlib import Path

import pytest

import pyhetEB as eb
from pyhetEB.present.files import destination, overlaps, write_whole


@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "No space"), KeyboardInterrupt()])
def test_a_failure_in_the_second_file_leaves_both_as_they_were(tmp_path, monkeypatch, failure):
    old, new = tmp_path / "old.csv", tmp_path / "new.html"
    old.write_text("before")
    outcomes = [failure, None]

    def fsync(_):
        if outcome := outcomes.pop():
            raise outcome

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(type(failure)):
        write_whole({old: b"after", new: b"page"})
    assert list(tmp_path.iterdir()) == [old]
    assert old.read_text() == "before"


@pytest.mark.parametrize("existed", [True, False])
@pytest.mark.parametrize("links", [True, False])
def test_a_failure_of_the_second_move_puts_the_first_back(tmp_path, monkeypatch, existed, links):
    table, page = tmp_path / "table.csv", tmp_path / "page.html"
    before = dict.fromkeys([table, page] if existed else [], "before")
    for file, text in before.items():
        file.write_text(text)
    move = Path.replace

    def refuse(*_):
        raise PermissionError(errno.EACCES, "In use")

    monkeypatch.setattr(Path, "replace", lambda a, b: (refuse if b == page else move)(a, b))
    if not links:
        monkeypatch.setattr(os, "link", refuse)
    with pytest.raises(PermissionError, match=r"page\.html"):
        write_whole({table: b"after", page: b"after"})
    assert {file: file.read_text() for file in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    ("owner", "step", "left"), [(os, "fsync", "before"), (Path, "replace", "after")]
)
def test_termination_leaves_all_old_or_all_new(tmp_path, monkeypatch, owner, step, left):
    files = [tmp_path / "table.csv", tmp_path / "page.html"]
    for file in files:
        file.write_text("before")
    original = getattr(owner, step)

    def terminated(*arguments):
        original(*arguments)
        assert callable(signal.getsignal(signal.SIGTERM))  # or the signal would end the tests
        signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr(owner, step, terminated)
    with pytest.raises(SystemExit, match="143"):
        write_whole(dict.fromkeys(files, b"after"))
    assert {file: file.read_text() for file in tmp_path.iterdir()} == dict.fromkeys(files, left)
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


def test_a_private_file_stays_private_and_a_link_stays_a_link(tmp_path):
    file, link = tmp_path / "file.csv", tmp_path / "link.csv"
    file.touch(mode=0o600)
    link.symlink_to(file)
    write_whole({destination(link): b"new"})
    assert link.is_symlink() and file.read_text() == "new"
    assert file.stat().st_mode & 0o777 == 0o600


def test_what_cannot_be_written_is_refused(tmp_path):
    os.mkfifo(tmp_path / "pipe.csv")
    with pytest.raises(eb.InputError, match="there is no folder"):
        destination(tmp_path / "absent" / "out.csv")
    for path in (tmp_path, tmp_path / "pipe.csv"):
        with pytest.raises(eb.InputError, match="a folder or a device"):
            destination(path)


def test_a_file_overlaps_a_folder_of_data_that_holds_it(tmp_path):
    (tmp_path / "data" / "year=1").mkdir(parents=True)
    assert overlaps(tmp_path / "data" / "year=1" / "out.parquet", tmp_path / "data")
    assert not overlaps(tmp_path / "out.parquet", tmp_path / "data")
