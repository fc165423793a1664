"""The page as a reader meets it: opened from a file in headless Chromium."""

import re
import shutil

import numpy as np
import pytest
from synthetic_fits import AWKWARD_NAMES, make_direct_fit, make_fit, make_tree

from bayeslag.fitted import Fit

ARROWS = "#network .edge:not(.off)"


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    path = next(
        filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
    )
    if path is None:
        pytest.skip("no Chromium on PATH")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def show(browser, tmp_path):
    """Open a fit's page. The test fails on a script error or a request for anything else."""
    pages, faults = [], []
    file = tmp_path / "report.html"

    def open_page(fit, **options):
        file.write_text(fit.to_html(), encoding="utf-8")
        page = browser.new_page(offline=True, **options)
        page.on("pageerror", faults.append)
        page.on("request", lambda request: request.url == file.as_uri() or faults.append(request))
        page.goto(file.as_uri())
        pages.append(page)
        return page

    yield open_page
    for page in pages:
        page.close()
    assert faults == []


def column(page, number):
    return page.locator(f"#edge-table tbody td:nth-child({number})").all_text_contents()


def listed(page):
    return list(zip(column(page, 1), column(page, 2), strict=True))


def drawn(page, names):
    ends = page.locator(ARROWS).evaluate_all("all => all.map(g => ({...g.dataset}))")
    return {(names[int(end["cause"])], names[int(end["effect"])]) for end in ends}


def pairs(edges):
    return list(zip(edges.cause, edges.effect, strict=True))


@pytest.mark.parametrize("script", [True, False])
def test_the_page_opens_on_the_selected_edges(show, script):
    fit = make_fit(8)
    page, chosen = show(fit, java_script_enabled=script), fit.edges().query("selected")
    assert listed(page) == pairs(chosen)
    assert page.locator(ARROWS).count() == len(chosen)
    assert page.locator("#cutoff").is_visible() == script
    opening = page.inner_text("#findings")
    assert f"{len(chosen)} of 56 possible edges" in opening
    assert "not proof of causation" in opening


def test_the_slider_moves_graph_table_and_false_discoveries(show):
    fit = make_fit(6, spread=0.06)
    page, edges = show(fit), fit.edges()
    for cutoff in (0.0, 0.3, 0.9):
        page.fill("#cutoff", f"{cutoff:g}")
        kept = edges[edges.probability >= cutoff]
        assert listed(page) == pairs(kept)
        assert drawn(page, fit.variables) == set(pairs(kept))
        expected = re.search(r"false discoveries: ([\d.]+)", page.inner_text("#tally"))[1]
        assert float(expected) == pytest.approx((1 - kept.probability).sum(), abs=0.051)
    page.click("#reset")
    assert listed(page) == pairs(edges[edges.selected])


def test_with_nothing_selected_the_slider_still_leads_the_table(show):
    fit = make_fit(3, matrix=[[0, 0, 0], [0.05, 0, 0], [0, 0, 0]])
    page = show(fit)
    assert "The most probable is x1 → x2" in page.inner_text("#findings")
    assert (len(listed(page)), page.is_visible("#network .empty")) == (6, True)
    page.fill("#cutoff", "0.3")
    assert (listed(page), page.is_visible("#network .empty")) == ([("x1", "x2")], False)


def test_sorting_searching_and_focusing(show):
    fit = make_fit(["rain", "River", "soil", "wind", "sun", "snow"])
    page, edges = show(fit), fit.edges()
    page.check("#everything")
    for ascending in (False, True):
        page.click("th[data-sort=coefficient] button")
        assert listed(page) == pairs(edges.sort_values("coefficient", ascending=ascending))
    page.fill("#search", "riv")
    assert set(listed(page)) == {pair for pair in pairs(edges) if "River" in pair}
    page.fill("#search", "")
    page.click("#network .node[data-variable='2'] circle")
    assert set(listed(page)) == {pair for pair in pairs(edges) if "soil" in pair}


def test_the_heat_map_has_causes_across(show):
    page = show(make_fit("abc", matrix=[[0, 0, 0], [0, 0, 0], [0.4, 0, 0]]))
    page.locator("#heatmap svg").scroll_into_view_if_needed()
    box = page.locator("#heatmap .cells rect").bounding_box()
    x, y = box["x"] + box["width"] / 6, box["y"] + box["height"] * 5 / 6
    assert (
        page.evaluate("([x, y]) => document.elementFromPoint(x, y).textContent", [x, y]) == ">0.99"
    )
    page.mouse.move(x, y)
    assert page.text_content("#tip").startswith("a → c\nprobability >0.99")


@pytest.mark.parametrize("script", [True, False])
def test_the_table_shows_each_path_and_the_delay_models_probability(show, script):
    page = show(
        make_direct_fit(), java_script_enabled=script, viewport={"width": 360, "height": 700}
    )
    assert column(page, 3) == ["observed, lag 2", "observed, lag 1"]
    assert column(page, 9) == ["<0.01", "<0.01"]
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert set(column(show(make_fit(), java_script_enabled=script), 3)) == {"hidden state"}


def test_names_stay_text(show):
    hostile = AWKWARD_NAMES[0]
    fit = make_fit(
        AWKWARD_NAMES, warnings=AWKWARD_NAMES, notes=AWKWARD_NAMES, data={"source": hostile}
    )
    page = show(fit)
    page.fill("#cutoff", "0")
    page.click("#more")
    assert set(column(page, 1)) == {*AWKWARD_NAMES[:-1], "\\x1b[2Jwipe"}
    assert hostile in page.title()
    assert page.evaluate("window.injected") is None
    assert (page.locator("script").count(), page.locator("img").count()) == (2, 0)


@pytest.mark.parametrize("size", [5, 20, 24, 100])
def test_labels_neither_collide_nor_leave_the_graph(show, size):
    page = show(make_fit([f"A variable's long name {i}" for i in range(size)], draws=10))
    # Each label's own, rotated, box is probed at points inside every other label.
    faults = page.evaluate(
        """() => {
          const frame = document.getElementById("network").getBoundingClientRect();
          const labels = [...document.querySelectorAll("#network .node text")].map((text) => (
            {name: text.textContent, box: text.getBBox(), place: text.getScreenCTM()}));
          const within = (p, b) =>
            p.x > b.x && p.x < b.x + b.width && p.y > b.y && p.y < b.y + b.height;
          const probes = ({box, place}) => [0, 0.5, 1].flatMap((u) => [0.15, 0.85].map((v) =>
            new DOMPoint(box.x + u * box.width, box.y + v * box.height).matrixTransform(place)));
          return labels.filter((a) => probes(a).some((p) => !within(p, frame) || labels.some((b) =>
            a !== b && within(p.matrixTransform(b.place.inverse()), b.box)))).map((a) => a.name);
        }"""
    )
    assert faults == []
    assert page.locator("#network .node text").count() == size


def test_a_narrow_screen_needs_no_sideways_scrolling(show):
    fit = make_fit([f"{'unbroken_' * 6}{i}" for i in range(20)], draws=20)
    page = show(fit, viewport={"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_printing_lists_every_selected_edge_and_no_controls(show):
    page = show(make_fit(8, matrix=np.full((8, 8), 0.3)), viewport={"width": 673, "height": 900})
    assert len(listed(page)) < 56
    page.emulate_media(media="print")
    page.evaluate("window.dispatchEvent(new Event('beforeprint'))")
    assert len(listed(page)) == 56
    assert not page.locator("#search").is_visible()
    assert page.evaluate("document.documentElement.scrollWidth") <= 673


@pytest.mark.parametrize(
    ("options", "phrase"),
    [
        ({"matrix": np.zeros((5, 5))}, "None of the 20 possible edges"),
        ({"matrix": np.zeros((5, 5)), "method": "convex"}, "0 of 20 possible edges"),
        ({"names": 2, "max_delay": 0}, "The maximum delay is 0"),
        ({"graph": "B", "method": "laplace"}, "edges are in B"),
        ({"graph": "D"}, "(the matrix D)"),
        ({"method": "convex"}, "Absolute strength at least"),
        ({"diagnostics": {"converged": False, "max_rhat": None}}, "Not converged"),
    ],
)
def test_unusual_fits(show, options, phrase):
    fit = make_fit(**options)
    page = show(fit)
    page.fill("#cutoff", "0")
    assert page.locator(ARROWS).count() == len(fit.edges())
    assert phrase in page.inner_text("body")
    assert not re.search(r"\b(nan|NaN|null)\b|>None<", page.inner_html("main"))


@pytest.mark.parametrize("allowed", [1, 0])
def test_forbidden_edges_are_not_listed(show, allowed):
    tree = make_tree(3, matrix=np.zeros((3, 3)), spread=0)
    tree["constant_data"]["allowed"].values[:] = [[1, 0, 0], [allowed, 1, 0], [0, 0, 1]]
    page = show(Fit(tree))
    page.fill("#cutoff", "0")
    assert listed(page) == [("x1", "x2")] * allowed
