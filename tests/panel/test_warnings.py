import numpy as np
import pandas as pd
import pytest

import pyhetEB as eb


def series(rho, times):
    rng = np.random.default_rng(0)
    y = rng.normal(size=(200, len(times)))
    for t in range(1, len(times)):
        y[:, t] += rho * y[:, t - 1]
    unit = np.repeat(np.arange(200), len(times))
    return pd.DataFrame({"unit": unit, "time": np.tile(times, 200), "y": y.ravel()})


@pytest.mark.parametrize("first_of_year", [201901, 20191])
def test_coded_periods_warn(first_of_year):
    year, periods = (100, 12) if first_of_year > 10**5 else (10, 4)
    times = [first_of_year + year * (t // periods) + t % periods for t in range(14)]
    with pytest.warns(eb.DataWarning, match="codes such as 201912"):
        eb.forecast_panel("y ~ 1 | unit", series(0.5, times), time="time", rho=0.5)


def test_the_limit_of_the_search_is_not_passed_off_as_an_estimate():
    with pytest.warns(eb.HetEBWarning, match="could not be estimated, and is set to 1"):
        panel = eb.forecast_panel("y ~ 1 | unit", series(1.8, range(6)), time="time")
    assert panel.rho == 1
    assert np.isnan(panel.rho_se)
    assert "could not be estimated" in str(panel.summary())
