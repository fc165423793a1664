import os
import stat

import pytest

from bayeslag.errors import InputError
from bayeslag.files import atomic_path, prepare_directory, prepare_file


def test_the_old_file_stays_until_the_new_one_is_whole(tmp_path):
    file = tmp_path / "a.csv"
    file.write_text("old")
    file.chmod(0o600)
    with atomic_path(file) as temporary:
        temporary.write_text("new")
        assert (file.read_text(), temporary.suffix) == ("old", ".csv")
    assert (file.read_text(), stat.S_IMODE(file.stat().st_mode)) == ("new", 0o600)
    assert list(tmp_path.iterdir()) == [file]


def test_a_failure_leaves_nothing_behind(tmp_path):
    with pytest.raises(OSError, match="full"), atomic_path(tmp_path / "a.csv") as temporary:
        temporary.write_text("half")
        raise OSError("the disk is full")
    assert not list(tmp_path.iterdir())


def test_a_link_stays_a_link(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "real")
    with atomic_path(tmp_path / "link") as temporary:
        temporary.write_text("new")
    assert (tmp_path / "link").is_symlink()
    assert (tmp_path / "real").read_text() == "new"


def test_a_checkpoint_or_the_users_files_are_not_a_result(tmp_path):
    (tmp_path / "checkpoint").mkdir()
    (tmp_path / "data.csv").touch()
    assert prepare_directory(tmp_path) == tmp_path
    (tmp_path / "edges.csv").touch()
    with pytest.raises(InputError, match=r"edges\.csv.*--force"):
        prepare_directory(tmp_path)


@pytest.mark.parametrize("name", ["file", "file/below", "x" * 300])
def test_an_impossible_folder_is_refused(tmp_path, name):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="cannot write"):
        prepare_directory(tmp_path / name, force=True)


def test_a_read_only_folder_is_refused(tmp_path):
    folder = tmp_path / "locked"
    folder.mkdir(mode=0o500)
    if os.access(folder, os.W_OK):
        pytest.skip("permissions do not bind this user")
    with pytest.raises(InputError, match="cannot write"):
        prepare_directory(folder)


def test_a_file_gets_its_folder_and_is_replaced_only_by_force(tmp_path):
    file = prepare_file(tmp_path / "new" / "a.csv")
    file.touch()
    with pytest.raises(InputError, match="--force"):
        prepare_file(file)
    assert prepare_file(file, force=True) == file
    with pytest.raises(InputError, match="folder"):
        prepare_file(file.parent, force=True)
