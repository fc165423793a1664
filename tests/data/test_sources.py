import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import xarray as xr
from tables import assert_holds, noise, read, said

from bayeslag.data.write import to_frame
from bayeslag.errors import InputError

DAYS = pd.date_range("2021-03-01", periods=30, name="date")
FRAME = noise(index=DAYS)
STACK = pd.concat({"u": FRAME, "v": FRAME + 1}, names=["site"])


def test_parquet_and_npy(tmp_path):
    FRAME.to_parquet(tmp_path / "x.parquet")
    np.save(tmp_path / "x.npy", FRAME.to_numpy())
    panel = read(tmp_path / "x.parquet")
    assert_holds(panel, FRAME)
    assert panel.times[0].equals(DAYS)
    assert panel.source == "x.parquet"
    assert_holds(read(tmp_path / "x.npy"), FRAME.set_axis(["x0", "x1", "x2"], axis=1))


def test_a_pickled_array_is_not_loaded(tmp_path):
    np.save(tmp_path / "x.npy", np.array([{}]))
    with pytest.raises(InputError, match="objects"):
        read(tmp_path / "x.npy")


def test_workbook(tmp_path):
    path = tmp_path / "x.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"About": ["Made in", 2021]}).to_excel(book, sheet_name="Notes", index=False)
        FRAME.to_excel(book, sheet_name="One", startrow=3, startcol=2)
        book.sheets["One"]["A1"] = "A title"
        (FRAME + 1).round(4).to_excel(book, sheet_name="Two")
    panel = read(path)
    assert_holds(panel, FRAME)
    assert panel.times[0].equals(DAYS)
    assert said(panel.warnings, "'Two'", "--sheet")
    assert_holds(read(path, sheet="Two"), (FRAME + 1).round(4))
    with pytest.raises(InputError, match="'Notes', 'One' and 'Two'"):
        read(path, sheet="Three")


@pytest.mark.parametrize(
    "convert",
    [
        lambda f: f.reset_index(),
        lambda f: f.reset_index().to_dict("list"),
        lambda f: f.rename_axis(None),
        lambda f: f.astype(object),
        lambda f: f.astype(str),
        lambda f: f.astype("Float64"),
        lambda f: f.reset_index().convert_dtypes(dtype_backend="pyarrow"),
        lambda f: f.set_axis(DAYS.date),
        lambda f: pa.table(f.reset_index()),
        lambda f: f.iloc[::-1],
        lambda f: f.sample(frac=1, random_state=0),
        lambda f: f.to_xarray(),
        lambda f: xr.DataArray(f).T,
        lambda f: f.reset_index().melt("date"),
        lambda f: f.reset_index().melt("date", var_name="series"),
        lambda f: f.rename_axis(columns="gauge").stack().rename("flow"),
    ],
)
def test_forms_of_one_table(convert):
    panel = read(convert(FRAME))
    assert_holds(panel, FRAME)
    assert list(panel.times[0]) == list(DAYS)
    assert panel.labels is None


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (STACK, {}),
        (STACK.reset_index(), {"series": "site"}),
        (STACK.reset_index().astype({"site": "category"}), {"series": "site"}),
        (STACK.reset_index().sort_values(["date", "site"]), {"series": "site"}),
        (STACK.reset_index().rename(columns={"site": "series"}), {}),
        (STACK.reset_index().melt(["site", "date"]), {"series": "site"}),
        (STACK.to_xarray(), {}),
        ({"u": FRAME, "v": (FRAME + 1)[["c", "a", "b"]]}, {}),
    ],
)
def test_forms_of_replicates(data, options):
    panel = read(data, **options)
    assert_holds(panel, STACK)
    assert panel.labels == ("u", "v")
    assert all(times.equals(DAYS) for times in panel.times)


def test_arrays():
    cube = np.random.default_rng(0).normal(size=(2, 30, 3))
    for data in (cube, list(cube), cube.tolist(), xr.DataArray(cube)):
        np.testing.assert_array_equal(read(data).series, cube)
    np.testing.assert_array_equal(read(cube[0].tolist()).series[0], cube[0])
    np.testing.assert_array_equal(read(cube[0].T, transpose=True).series[0], cube[0])
    assert [len(x) for x in read([cube[0], cube[1, :7]]).series] == [30, 7]
    assert read(np.ma.masked_greater(cube[0], 1)).gaps == (cube[0] > 1).sum()


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (None, "NoneType"),
        ([], "empty"),
        (pd.DataFrame(), "no rows"),
        (np.zeros((2, 2, 2, 2)), "4 axes"),
        ([[1, 2], [3]], "differ in length"),
        (np.full((5, 2), 1j), "complex"),
        ([FRAME, FRAME[["a", "b"]]], "only one has 'c'"),
        (FRAME.assign(b=np.where(DAYS.day == 4, np.inf, 0)), "'b' is infinite in row 2021-03-04"),
        (STACK.reset_index(), "'site' tells replicates apart"),
        (FRAME.T, "transposed"),
    ],
)
def test_refusals(data, message):
    with pytest.raises(InputError, match=message):
        read(data)


def test_the_callers_data_are_neither_changed_nor_shared():
    frame = FRAME.iloc[::-1].reset_index().rename(columns={"a": " a "})
    frame.loc[3, "b"] = -999
    array = np.asfortranarray(FRAME.to_numpy(copy=True))
    before = frame.copy(deep=True)
    for panel in (read(frame, missing=[-999]), read(array)):
        panel.series[0][:] = 0
    pd.testing.assert_frame_equal(frame, before)
    np.testing.assert_array_equal(array, FRAME)


def test_picking_and_dropping():
    frame = FRAME.reset_index().assign(remark="fine")
    assert said(read(frame).warnings, "'remark'", "--drop")
    assert not read(frame, drop="remark").warnings
    for data in (frame, FRAME.reset_index().melt("date")):
        assert_holds(read(data, columns=["c,a"]), FRAME[["c", "a"]])
        assert_holds(read(data, drop=["b"]), FRAME[["a", "c"]])
    assert read(frame, columns=["date", "a", "b"]).time_name == "date"
    for option in ("columns", "drop", "time", "series"):
        with pytest.raises(InputError, match=f"--{option}.*Did you mean 'remark'"):
            read(frame, **{option: "Remarks"})


def test_a_long_table_with_absent_rows_has_gaps():
    long = FRAME.reset_index().melt("date", var_name="gauge", value_name="flow").assign(cost=1.0)
    panel = read(long.drop(index=34), names_from="gauge", values_from="flow")
    assert np.argwhere(np.isnan(panel.series[0])).tolist() == [[4, 1]]
    with pytest.raises(InputError, match="repeated for gauge 'b'"):
        read(pd.concat([long, long.iloc[[34]]]), names_from="gauge", values_from="flow")


def test_to_frame_gives_back_the_users_columns_with_skipped_periods():
    panel = read(STACK.drop(index=("v", DAYS[5])))
    expected = STACK.copy()
    expected.loc[("v", DAYS[5])] = np.nan
    pd.testing.assert_frame_equal(to_frame(panel), expected.reset_index(), check_dtype=False)
