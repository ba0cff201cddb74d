"""Outputs are whole or absent, and never replace an input."""

import errno
import os
import stat
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from linespiht import ParameterError
from linespiht.output import protecting, whole_file, whole_folder, write_file


def contents(folder):
    paths = folder.rglob("*")
    return {str(p.relative_to(folder)): p.is_dir() or p.read_bytes() for p in paths}


@pytest.mark.parametrize("stop", [KeyboardInterrupt(), OSError(errno.ENOSPC, "full")], ids=repr)
def test_interrupted_outputs_leave_what_was_there(tmp_path, stop):
    write_file(tmp_path / "old", b"old")
    for name in ("old", "new"):
        with pytest.raises(type(stop)) as caught, whole_file(tmp_path / name) as file:
            file.write(b"half")
            raise stop
        assert getattr(caught.value, "filename", name).endswith(name)
    for folder in (tmp_path, tmp_path / "new" / "deep"):
        with pytest.raises(type(stop)), whole_folder(folder) as draft:
            (draft / "old").write_bytes(b"half")
            raise stop
    assert contents(tmp_path) == {"old": b"old"}


def test_replacing_keeps_the_mode_and_the_link(tmp_path):
    write_file(target := tmp_path / ("n" * 255), b"old")
    target.chmod(0o640)
    (link := tmp_path / "link").symlink_to(target)
    write_file(link, b"new")
    assert link.is_symlink() and target.read_bytes() == b"new"
    assert stat.S_IMODE(target.stat().st_mode) == 0o640


def test_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with ThreadPoolExecutor() as pool:
        received = pool.submit(pipe.read_bytes)
        write_file(pipe, b"data")
        assert received.result(10) == b"data"
    assert pipe.is_fifo()


def test_descriptor_is_written_to_and_not_replaced(tmp_path):
    with open(tmp_path / "log", "a+b", buffering=0) as log:
        log.write(b"before ")
        write_file(f"/dev/fd/{log.fileno()}", b"data")
        log.seek(0)
        assert log.read() == b"before data"


def test_writers_at_once_never_mix(tmp_path):
    versions = [bytes([n]) * 100_000 for n in range(8)]
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda data: write_file(tmp_path / "out", data), versions))
    assert contents(tmp_path) in [{"out": data} for data in versions]


def test_folder_merges_with_what_is_there(tmp_path):
    for version in (b"1", b"2"):
        with whole_folder(tmp_path / "a" / "b") as draft:
            (draft / "sub").mkdir()
            (draft / "sub" / "same").write_bytes(version)
            (draft / version.decode()).write_bytes(version)
    assert contents(tmp_path / "a" / "b") == {"sub": True, "sub/same": b"2", "1": b"1", "2": b"2"}
    assert os.listdir(tmp_path) == ["a"]


@pytest.mark.parametrize("failing", range(5))
def test_folder_is_restored_if_a_move_fails(tmp_path, monkeypatch, failing):
    before = {"a": b"old", "c": b"old"}
    for name, data in before.items():
        write_file(tmp_path / name, data)
    rename, calls = Path.rename, iter(range(99))

    def unreliable(source, target):
        if next(calls) == failing:
            raise KeyboardInterrupt
        return rename(source, target)

    monkeypatch.setattr(Path, "rename", unreliable)
    with pytest.raises(KeyboardInterrupt), whole_folder(tmp_path) as draft:
        for name in "abc":
            (draft / name).write_bytes(b"new")
    assert contents(tmp_path) == before


def test_input_is_never_overwritten_by_any_name(tmp_path):
    write_file(source := tmp_path / "in", b"input")
    (tmp_path / "soft").symlink_to(source)
    (tmp_path / "hard").hardlink_to(source)
    before = contents(tmp_path)
    with protecting(source):
        for name in ("in", "soft", "hard"):
            with pytest.raises(ParameterError, match="is the input"):
                write_file(tmp_path / name, b"output")
            with pytest.raises(ParameterError), whole_folder(tmp_path) as draft:
                (draft / "a").write_bytes(b"output")
                (draft / name).write_bytes(b"output")
    assert contents(tmp_path) == before


def test_wrong_kinds_of_path_are_named(tmp_path):
    write_file(tmp_path / "file", b"")
    with pytest.raises(IsADirectoryError):
        write_file(tmp_path, b"")
    with pytest.raises(FileNotFoundError, match="no folder"):
        write_file(tmp_path / "missing" / "file", b"")
    with pytest.raises(NotADirectoryError), whole_folder(tmp_path / "file" / "sub"):
        pass
