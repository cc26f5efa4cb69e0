from pathlib import Path

import pandas as pd
import pytest


@pytest.fixture(scope="session")
def rows():
    """An unbalanced panel with precision weights: id, y, w. It is shared, so do not change it."""
    return pd.read_csv(Path(__file__).parent / "reference" / "weighted.csv")


@pytest.fixture(scope="session")
def units(rows):
    """Its unweighted statistics: t, s, m."""
    return rows.groupby("id")["y"].agg(t="mean", s="var", m="size")
