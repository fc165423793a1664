import jax
import pytest

from bayeslag.structures.delay.cache import keeping_compiled_code


def folder_in_use(said):
    with keeping_compiled_code(said.append):
        return jax.config.values["jax_compilation_cache_dir"]


def test_the_default_is_a_private_folder_among_the_users_caches(tmp_path, monkeypatch):
    monkeypatch.delenv("BAYESLAG_CACHE")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert folder_in_use([]) == str(tmp_path / "bayeslag")
    assert not (tmp_path / "bayeslag").stat().st_mode & 0o077


def test_off_keeps_nothing(tmp_path, monkeypatch):
    monkeypatch.setenv("BAYESLAG_CACHE", "off")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert folder_in_use(said := []) is None
    assert not said
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["file/below", "open"])
def test_a_folder_that_will_not_do_is_passed_over_with_a_word(name, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    (tmp_path / "open").mkdir()
    (tmp_path / "open").chmod(0o777)
    monkeypatch.setenv("BAYESLAG_CACHE", str(tmp_path / name))
    assert folder_in_use(said := []) is None
    assert name in said[0]
