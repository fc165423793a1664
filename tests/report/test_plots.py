import io

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Polygon
from synthetic_fits import AWKWARD_NAMES, make_baseline_fit, make_direct_fit, make_fit

from bayeslag import plots
from bayeslag.errors import InputError

PLOTS = [
    plots.plot_graph,
    plots.plot_heatmap,
    plots.plot_edges,
    plots.plot_delays,
    plots.plot_autocorrelation,
]
A_DRIVES_C = [[0, 0, 0], [0, 0, 0], [0.4, 0, 0]]


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.mark.parametrize("plot", PLOTS)
def test_plots_draw_on_the_given_axes_with_names_as_text(plot, ax):
    names = [f"{index} $\\bad{{$" for index in range(2)] + AWKWARD_NAMES
    assert plot(make_fit(names, diagnostics={"converged": False}), ax=ax) is ax
    ax.figure.savefig(io.BytesIO(), format="svg")  # mathtext would fail on these names
    assert ax.get_title("left") == "Not converged"


@pytest.mark.parametrize("plot", PLOTS[:4])
def test_a_convex_fit_without_edges_or_delay_gets_a_new_figure(plot):
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    ax = plot(make_fit(2, matrix=np.zeros((2, 2)), method="convex", max_delay=0))
    ax.figure.canvas.draw()
    assert ax.has_data()
    pyplot.close(ax.figure)


def test_the_arrow_points_at_the_effect(ax):
    plots.plot_graph(make_fit("abc", matrix=A_DRIVES_C), ax)
    (head,) = [patch for patch in ax.patches if isinstance(patch, Polygon)]
    nodes = np.array([patch.center for patch in ax.patches if isinstance(patch, Circle)])
    assert ax.texts[np.argmin(np.hypot(*(nodes - head.xy[0]).T))].get_text() == "c"


def test_the_heat_map_has_causes_across(ax):
    plots.plot_heatmap(make_fit("abc", matrix=A_DRIVES_C), ax)
    assert np.argwhere(ax.images[0].get_array().filled(0) > 0.9).tolist() == [[2, 0]]
    assert ax.get_xlabel().startswith("Cause")


def test_the_delay_bars_are_the_posterior_mean(ax):
    fit = make_fit()
    heights = [bar.get_height() for bar in plots.plot_delays(fit, ax).patches]
    np.testing.assert_allclose(heights, fit.posterior["q"].mean(["chain", "draw"]))


def test_the_worst_fitted_variable_is_the_default(ax):
    fit = make_fit("abc")
    fit.tree["checks"]["observed"].values[1] += 0.3
    assert plots.plot_autocorrelation(fit, ax).get_ylabel().endswith(" b")


def test_what_cannot_be_drawn_is_explained(ax):
    convex = make_fit(method="convex")
    with pytest.raises(InputError, match="no model checks"):
        plots.plot_autocorrelation(convex, ax)
    with pytest.raises(InputError, match="strength, convex"):
        plots.plot_heatmap(convex, ax, value="probability")
    with pytest.raises(InputError, match="no variable 'y'"):
        plots.plot_autocorrelation(make_fit(), ax, variable="y")


def test_plots_of_the_delay_model_beside_a_direct_fit_say_so(ax):
    fit = make_direct_fit()
    assert "not chosen" in plots.plot_delays(fit, ax).get_xlabel()
    assert (
        "not chosen"
        in plots.plot_heatmap(fit, ax, value="convex").images[0].colorbar.ax.get_ylabel()
    )


def test_an_autoregression_has_no_delays_or_convex_strengths(ax):
    for fit in (make_direct_fit(side=False), make_baseline_fit("granger-lasso")):
        assert plots.plot_edges(fit, ax).get_yticklabels()[0].get_text() == "a → b"
        with pytest.raises(InputError, match="does not estimate delays"):
            plots.plot_delays(fit, ax)
        with pytest.raises(InputError, match="not 'convex'"):
            plots.plot_heatmap(fit, ax, value="convex")
