import numpy as np
import pandas as pd
import pytest

import pyhetEB as eb


@pytest.fixture(scope="session")
def markup():
    """Text that would change a page if it were not escaped."""
    return "</script><b id=oops>$title$&amp;<!--"


@pytest.fixture(scope="session")
def marked_up_fit(markup):
    """A fit with markup in the outcome, the unit, the ids, a covariate's levels and the groups."""
    rng = np.random.default_rng(0)
    unit = np.repeat(np.arange(80), 5)
    columns = {
        f"y{markup}": rng.normal(size=80)[unit] + rng.normal(size=400),
        f"x{markup}": rng.choice(["!", markup], 400),
        f"u{markup}": [f"{markup}{each:02}" for each in unit],
        f"g{markup}": [f"{markup}{each % 2}" for each in unit],
    }
    rows = pd.DataFrame(columns)
    rows.iloc[0, 0] = np.nan
    return eb.hetEB("`{}` ~ `{}` | `{}`".format(*columns), rows, by=f"g{markup}")
