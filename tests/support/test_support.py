import errno
import os

import pytest

from camdl_nb.support.cpus import cgroup_quota, thread_count
from camdl_nb.support.errors import CamdlError, Place, import_extra
from camdl_nb.support.files import read_toml, write_atomically


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({}, None),
        ({"cpu.max": "max 100000\n"}, None),
        ({"cpu.max": "150000 100000\n"}, 2),
        ({"cpu/cpu.cfs_quota_us": "-1\n", "cpu/cpu.cfs_period_us": "100000\n"}, None),
        ({"cpu/cpu.cfs_quota_us": "50000\n", "cpu/cpu.cfs_period_us": "100000\n"}, 1),
    ],
)
def test_a_containers_quota_is_read(tmp_path, files, cores):
    for name, text in files.items():
        write_atomically(tmp_path / name, text)
    assert cgroup_quota(tmp_path) == cores


@pytest.mark.parametrize("threads", [0, -1, 1.5, True, "2"])
def test_a_senseless_thread_count_is_refused(threads):
    with pytest.raises(CamdlError, match="threads is"):
        thread_count(threads)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_toml_as_windows_saves_it(tmp_path, encoding):
    (tmp_path / "p.toml").write_bytes('# β\r\nbeta = 1.5\r\nname = "é"\r\n'.encode(encoding))
    assert read_toml(tmp_path / "p.toml") == {"beta": 1.5, "name": "é"}


def test_a_missing_file_is_answered_with_its_nearest_neighbour(tmp_path):
    (tmp_path / "params.toml").touch()
    with pytest.raises(CamdlError, match=r"Did you mean 'params\.toml'"):
        read_toml(tmp_path / "parms.toml")


def test_a_full_disk_leaves_the_old_file_and_no_litter(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    write_atomically(tmp_path / "a", "old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(CamdlError, match="Free some disk space"):
        write_atomically(tmp_path / "a", "new")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a": "old"}


def test_an_error_shows_the_line_and_a_caret():
    error = CamdlError("No.", Place("m.camdl", 7, 5, "a + gama", 4), "Try gamma.")
    assert str(error).splitlines() == ["m.camdl:7:5: No.", "  7 | a + gama", "    |     ^^^^", "  Try gamma."]


def test_a_missing_extra_gives_the_command_that_installs_it():
    with pytest.raises(CamdlError, match=r'pip install "camdl_nb\[joint\]"'):
        import_extra("a_module_that_is_not_there", "joint")
