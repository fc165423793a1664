"""Whatever way a table is written, it reads back; whatever a file holds, it fails cleanly."""

import csv
import io
from contextlib import suppress

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st
from tables import assert_holds, noise, read

from bayeslag.data.checks.review import check_panel
from bayeslag.data.write import to_frame
from bayeslag.errors import InputError

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=80)
NAMES = st.text('abXYéü _,;"<$=', max_size=6).map(lambda rest: f"v{rest}".strip())


@st.composite
def frames(draw):
    names = draw(st.lists(NAMES, min_size=2, max_size=5, unique=True))
    start = draw(st.dates(pd.Timestamp("1950").date(), pd.Timestamp("2040").date()))
    step = draw(st.sampled_from(["D", "B", "W", "MS", "ME", "QS"]))
    index = pd.date_range(start, periods=draw(st.integers(30, 60)), freq=step, name="date")
    seed = draw(st.integers(0, 1000))
    frame = (noise(columns=names, seed=seed, index=index) * 10 ** draw(st.integers(0, 7))).round(2)
    gaps = np.random.default_rng(seed).random(frame.shape) < draw(st.sampled_from([0, 0.2]))
    return frame.mask(gaps)


@st.composite
def spelled(draw, frame):
    def pick(*choices):
        return draw(st.sampled_from(choices))

    decimal, thousands = pick((".", ""), (".", ","), (",", ""), (",", "."), (",", "\u00a0"))
    gap, date = pick("", "NA", "n/a", "#N/A"), pick("%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d %b %Y")
    marks = str.maketrans({".": decimal, ",": thousands})
    rows = [
        [time.strftime(date), *(gap if np.isnan(x) else f"{x:,.2f}".translate(marks) for x in row)]
        for time, row in zip(frame.index, frame.to_numpy(), strict=True)
    ][:: pick(1, -1)]
    for place in draw(st.lists(st.integers(0, len(rows)), max_size=2)):
        rows.insert(place, pick([], [""] * (frame.shape[1] + 1)))
    pad = pick("", " ")
    header = [pick("date", ""), *(pad + name + pad for name in frame.columns)]
    title = pick([], [["Report of 2024"], []], [["Made by", "someone"], ["Rows", "12"], []])
    text = io.StringIO()
    csv.writer(
        text,
        delimiter=pick(",", ";", "\t"),
        lineterminator=pick("\n", "\r\n"),
        quoting=pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL),
    ).writerows([*title, header, *rows, *pick([], [["Source: a survey"]])])
    return text.getvalue().encode(pick("utf-8", "utf-8-sig", "utf-16", "cp1252"))


@seeded
@given(frames(), st.data())
def test_any_spelling_reads_back(frame, data):
    panel = read(io.BytesIO(data.draw(spelled(frame))))
    assert_holds(panel, frame)
    assert panel.times[0].equals(frame.index)


@settings(seeded, max_examples=40)
@given(frames(), st.integers(0, 1000), st.booleans())
def test_order_and_layout_do_not_matter_and_writing_is_the_inverse(frame, seed, long):
    stack = pd.concat({"u": frame, "v": frame.iloc[3:]}, names=["series"]).reset_index()
    table = stack.melt(["series", "date"]) if long else stack
    panel = read(table.sample(frac=1, random_state=seed), columns=list(frame.columns))
    written = to_frame(panel).sort_values(["series", "date"], ignore_index=True)
    pd.testing.assert_frame_equal(written, stack, check_dtype=False)


PIECES = st.sampled_from(
    [*',;\t"\n\r .-0é\0#', "", "NA", "inf", "x", "2020-01-01", "12:30", "1e400", "series", "Total"]
)


@settings(seeded, max_examples=200)
@given(
    st.sampled_from([0, 1, 2, 25]),
    st.sampled_from([pd.date_range("2020", periods=25, name="date"), pd.RangeIndex(25, name="t")]),
    st.lists(st.tuples(st.floats(0, 1), st.integers(0, 12), PIECES), max_size=6),
)
def test_a_damaged_file_gives_a_sound_panel_or_an_input_error(rows, index, edits):
    text = noise(index=index).head(rows).to_csv()
    for where, length, piece in edits:
        place = int(where * len(text))
        text = text[:place] + piece + text[place + length :]
    with suppress(InputError):
        panel = read(io.StringIO(text))
        assert len(set(panel.names)) == len(panel.names) == panel.series[0].shape[1]
        assert not np.isinf(np.concatenate(panel.series)).any()
        check_panel(panel)
