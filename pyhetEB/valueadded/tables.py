"""A record's numbers as labelled tables."""

import numpy as np
import pandas as pd

from ..arrays import FloatArray
from .record import ValueAddedRecord


def estimates(record: ValueAddedRecord) -> pd.DataFrame:
    """A row for each unit-period."""
    classes = record.panel.classes
    columns = {
        "n": classes.rows.astype(np.int64),
        "mean": classes.row_mean,
        "forecast": record.forecast.mean,
        "forecast_sd": record.forecast.sd,
        "effect": record.effect.mean,
        "effect_sd": record.effect.sd,
    }
    return pd.DataFrame(columns, index=record.panel.index, copy=True)


def prediction(record: ValueAddedRecord, step: int) -> pd.DataFrame:
    """A row for each unit: the periods and rows before ``step``, and the forecast from them."""
    classes, found = record.panel.classes, record.predict(step)
    earlier = (classes.step < step).astype(np.float64)
    columns = {
        "periods": classes.per_unit(earlier).astype(np.int64),
        "n": classes.per_unit(earlier * classes.rows).astype(np.int64),
        "forecast": found.mean,
        "forecast_sd": found.sd,
    }
    return pd.DataFrame(columns, index=record.panel.ids)


def variances(record: ValueAddedRecord) -> pd.DataFrame:
    """The row, class and unit variances, with a column for each group."""
    drifts = [model.drift for model in record.models]
    values = np.array([[each.row, each.shock, each.covariance[0]] for each in drifts])
    return _by_group(record, values, pd.Index(["row", "class", "unit"]), "variance")


def autocovariance(record: ValueAddedRecord) -> pd.DataFrame:
    """The autocovariance in use at each lag, with a column for each group."""
    lags = np.arange(max(len(model.drift.covariance) for model in record.models))
    values = np.array([model.drift.covariance.take(lags, mode="clip") for model in record.models])
    return _by_group(record, values, pd.Index(lags, name="lag"), "autocovariance")


def _by_group(
    record: ValueAddedRecord, values: FloatArray, index: pd.Index, name: str
) -> pd.DataFrame:
    groups = record.panel.group_names
    return pd.DataFrame(values.T, index=index, columns=[name] if groups is None else groups)
