import numpy as np
import pytest
from oracles import chain_table

import bayeslag
from bayeslag.structures.delay.bursts import burst_warnings, calmed

STEADY = chain_table(1500).to_numpy()
BURSTING = STEADY * (1 + 12 * np.exp(-(((np.arange(1500) - 700) / 20) ** 2)))[:, None]


def test_calming_takes_out_a_burst_and_leaves_its_input_alone():
    before = BURSTING.copy()
    (calm,) = calmed([BURSTING])
    assert np.abs(calm).max() < 2 * np.abs(STEADY).max() < np.abs(BURSTING).max()
    assert not burst_warnings([calm])
    np.testing.assert_array_equal(BURSTING, before)


@pytest.mark.filterwarnings("ignore::bayeslag.FitWarning")
@pytest.mark.parametrize(("values", "warned"), [(STEADY, False), (BURSTING, True)])
def test_a_gaussian_likelihood_warns_of_bursts(values, warned):
    warnings = bayeslag.fit(values, 2, method="laplace", parts="none").summary()["warnings"]
    assert any("swing far more" in warning for warning in warnings) == warned


def test_by_default_a_burst_is_scaled_down_as_volatility():
    steady, bursting = (bayeslag.fit(x, 2, method="laplace") for x in (STEADY, BURSTING))
    summary = bursting.summary()
    assert "volatility" in [part["name"] for part in summary["parts"] if part["found"]]
    assert "bursts" not in summary["warning_codes"]
    assert set(bursting.to_networkx().edges) == set(steady.to_networkx().edges) != set()
