import json
import shutil

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from synthetic_fits import make_fit, make_tree

from bayeslag.cli.main import main
from bayeslag.errors import InputError
from bayeslag.fitted import Fit, load
from bayeslag.results.formats import FORMAT_VERSION

NAMES = st.text(st.characters(codec="utf-8", exclude_characters="\0"), min_size=1, max_size=12)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return make_fit().write(tmp_path_factory.mktemp("fit"))


@pytest.fixture
def saved(original, tmp_path):
    return shutil.copytree(original, tmp_path / "fit") / "fit.nc"


@settings(derandomize=True, deadline=None, max_examples=10)
@given(
    names=st.lists(
        NAMES | st.sampled_from(["NA", "1", "a/b", "chain"]), min_size=2, max_size=5, unique=True
    ),
    method=st.sampled_from(["nuts", "laplace", "convex"]),
    graph=st.sampled_from("ABD"),
    max_delay=st.integers(0, 4),
    draws=st.integers(1, 12),
    seed=st.integers(0, 2**32 - 1),
    warnings=st.lists(st.text(), max_size=2),
)
def test_saving_and_loading_loses_nothing(tmp_path_factory, **options):
    fit = make_fit(**options)
    loaded = load(fit.save(tmp_path_factory.mktemp("trip") / "saved.nc"))
    assert loaded.variables == options["names"]
    assert loaded.summary() == fit.summary()
    pd.testing.assert_frame_equal(loaded.edges(), fit.edges(), check_exact=True)
    assert set(loaded.tree.children) == set(fit.tree.children)
    for name, group in fit.tree.children.items():
        xr.testing.assert_identical(loaded.tree[name].to_dataset(), group.to_dataset())
        assert all(loaded.tree[name][key].dtype == group[key].dtype for key in group.data_vars)


def test_a_loaded_fit_can_replace_its_own_file(saved):
    fit = load(saved.parent)
    fit.save(saved)
    assert load(saved).edges().equals(fit.edges())


def test_arviz_opens_the_file_and_knows_the_names(saved):
    import arviz

    for data in (arviz.from_netcdf(saved), load(saved).to_arviz()):
        assert list(data.posterior["A"]["cause"].values) == load(saved).variables
        assert "A[x2, x1]" in arviz.summary(data, var_names=["A"], kind="stats").index


def test_unknown_groups_and_keys_survive(tmp_path):
    tree = make_tree(from_the_future={"a": 1})
    tree["extra"] = xr.Dataset({"label": ("row", ["a", "b"]), "empty": ("none", np.zeros(0))})
    loaded = load(Fit(tree).write(tmp_path))
    assert loaded.summary()["from_the_future"] == {"a": 1}
    assert list(loaded.tree["extra"]["label"].values) == ["a", "b"]


def test_optional_groups_and_keys_may_be_missing(tmp_path):
    tree = make_tree().drop_nodes(["convex", "checks", "sample_stats"])
    tree.attrs = {"summary": json.dumps({"method": "nuts"})}
    loaded = load(Fit(tree).write(tmp_path))
    assert loaded.edges().equals(make_fit().edges())
    assert "not checked" in loaded._repr_html_()


def test_a_newer_format_asks_for_an_upgrade(saved):
    with h5py.File(saved, "r+") as file:
        file.attrs["format_version"] = FORMAT_VERSION + 1
    with pytest.raises(InputError, match=r"newer bayeslag.*Upgrade"):
        load(saved)


@pytest.mark.parametrize("share", [0, 0.001, 0.5, 0.999])
def test_a_truncated_file_is_reported(saved, share):
    content = saved.read_bytes()
    saved.write_bytes(content[: int(share * len(content))])
    with pytest.raises(InputError, match="damaged"):
        load(saved)


def test_one_changed_bit_anywhere_is_reported(saved):
    content = saved.read_bytes()
    for place in np.random.default_rng(0).integers(len(content) - 25, size=50):
        saved.write_bytes(content[:place] + bytes([content[place] ^ 1]) + content[place + 1 :])
        with pytest.raises(InputError, match="damaged"):
            load(saved)


def test_draws_are_still_checked_after_another_tool_edits_the_file(saved):
    with h5py.File(saved, "r+") as file:
        file.attrs["comment"] = "mine"
    draw = load(saved).posterior["A"].values[1, 5, 2, 3]
    saved.write_bytes(saved.read_bytes().replace(draw.tobytes(), (-draw).tobytes()))
    with pytest.raises(InputError, match="damaged"):
        load(saved)


def test_a_missing_group_is_named(saved):
    with h5py.File(saved, "r+") as file:
        del file["posterior"]
    with pytest.raises(InputError, match="no posterior/A"):
        load(saved)


def test_other_files_are_refused(tmp_path):
    xr.Dataset({"x": ("t", [1.0])}).to_netcdf(tmp_path / "other.nc", engine="h5netcdf")
    for name, cause in [("other.nc", "not a fit"), ("none.nc", "cannot read"), ("", "no fit.nc")]:
        with pytest.raises(InputError, match=cause):
            load(tmp_path / name)


def test_a_result_is_replaced_only_by_force(saved):
    with pytest.raises(InputError, match="--force"):
        make_fit(3).write(saved.parent)
    assert len(load(saved).variables) == 5
    make_fit(3).write(saved.parent, force=True)
    assert len(load(saved).variables) == 3


def interrupt(self):
    raise KeyboardInterrupt


def test_a_failure_on_the_last_data_file_leaves_the_old_result_whole(saved, monkeypatch):
    before = {path: path.read_bytes() for path in saved.parent.iterdir()}
    monkeypatch.setattr(Fit, "summary", interrupt)
    with pytest.raises(KeyboardInterrupt):
        make_fit(3).write(saved.parent, force=True)
    assert {path: path.read_bytes() for path in saved.parent.iterdir()} == before


def test_a_failure_on_the_page_keeps_the_new_fit_and_no_stale_page(saved, monkeypatch):
    monkeypatch.setattr(Fit, "to_html", interrupt)
    with pytest.raises(KeyboardInterrupt):
        make_fit(3).write(saved.parent, force=True)
    assert len(load(saved).variables) == 3
    assert not saved.with_name("report.html").exists()


def test_a_source_whose_name_is_not_utf8(tmp_path):
    make_fit(2, method="convex", data={"source": "caf\udce9.csv"}).write(tmp_path)
    assert b"caf\\udce9.csv" in (tmp_path / "report.html").read_bytes()


def test_the_report_command_rebuilds_the_same_page(saved):
    page = saved.with_name("report.html")
    before = page.read_bytes()
    page.write_text("stale")
    assert main(["report", str(saved.parent)]) == 0
    assert page.read_bytes() == before


def test_the_report_command_spares_other_files(saved, capsys):
    assert main(["report", str(saved), "--out", str(saved.with_name("edges.csv"))]) == 2
    assert "--force" in capsys.readouterr().err
