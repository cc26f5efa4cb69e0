"""The second pass: once beta is known, reduce the rows to units, and allow for the design."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from ...arrays import FloatArray
from ...errors import InputError, held_warnings
from ...units import UnitStats
from ..complete import report_dropped
from ..designs.adjust import Adjusted, adjust_classes
from ..designs.classes import Classes
from ..designs.fitted import FittedDesign
from ..designs.labels import Design, class_codes
from ..purge.moments import Purged
from ..purge.regression import Regression
from ..purge.sources import InMemory, Source
from ..purge.statistics import ROUNDING, clear_residue
from ..rows import Rows
from . import PurgedRows
from .results import Purge

_Summary = tuple[Purged, Classes | None]


@dataclass(frozen=True, eq=False)
class Reduction:
    """All that comes back from the second pass. `noise` is the rounding error in a unit's rows."""

    regression: Regression
    covariance: FloatArray
    ids: pd.Index
    plain: UnitStats
    noise: FloatArray
    columns: pd.DataFrame
    sum_log_weights: float
    dropped: dict[str, int]
    rows: PurgedRows | None = None
    adjusted: Adjusted | None = None


def reduce_rows(
    source: Source,
    regression: Regression,
    design: Design,
    keep: tuple[str, ...],
    fitted: FittedDesign | None = None,
) -> Reduction:
    """Reduce rows that may lie in many parts, allowing for any classes."""
    (done, classes), dropped = source.reduce(
        partial(_summarise, regression, design, keep), _merge, partial(_finish, regression)
    )
    kept = adjusted = None
    if isinstance(source, InMemory):
        rows = source.rows
        codes = None if design.cluster is None else class_codes(rows, design.cluster)
        purged = regression.purge(rows.y, rows.x)
        kept = PurgedRows(purged, rows.codes, rows.weights, rows.positions, codes)
    else:  # a warning given on a worker would not reach the caller
        report_dropped(int(done.plain.size.sum()), dropped)
    plain = clear_residue(done.plain, done.noise)
    if classes is not None and design.cluster is not None:
        adjusted = adjust_classes(classes, done.noise, design.cluster, fitted)
    return replace(done, plain=plain, dropped=dropped, rows=kept, adjusted=adjusted)


def reduce_absorbed(
    rows: Rows, design: Design, keep: tuple[str, ...], purge: Purge | None = None
) -> Reduction:
    """Take covariates and factors out of rows in memory. `purge` is a fit of both to other rows."""
    # These bring in scipy.sparse, which other fits need not wait for.
    from ..designs.absorbing import absorb_factors, absorb_fitted, linked_cells
    from ..designs.slopes import fit_slopes

    if purge is None:
        cells, links = linked_cells(rows, design)
        regression, covariance = fit_slopes(rows, cells)
        y, adjusted = absorb_factors(rows, regression.purge(rows.y, rows.x), design, cells, links)
    else:
        regression, covariance = purge._regression, purge._covariance
        assert purge._design is not None
        y, adjusted = absorb_fitted(rows, _purged(regression, rows), purge._design)
    net = InMemory(replace(rows, y=y, x=rows.x[:, :0], names=()))
    bare = replace(net, rows=design.without_labels(net.rows, keep))
    with held_warnings():  # of tiny variances, which singleton levels leave as a matter of course
        done = reduce_rows(bare, Regression.empty(), Design(), ())
    assert done.rows is not None
    classes = None if design.cluster is None else class_codes(rows, design.cluster)
    kept = replace(done.rows, classes=classes)
    return replace(done, regression=regression, covariance=covariance, rows=kept, adjusted=adjusted)


def _purged(regression: Regression, rows: Rows) -> FloatArray:
    if tuple(rows.names) != regression.names:
        raise InputError(
            f"The rows give the covariates {list(rows.names)}, but the model has "
            f"{list(regression.names)}. Give each column the type that it had in the fit."
        )
    return regression.purge(rows.y, rows.x)


def _summarise(
    regression: Regression, design: Design, keep: tuple[str, ...], rows: Rows
) -> _Summary:
    purged = _purged(regression, rows)
    classes = None if design.cluster is None else Classes.of(rows, purged, design.cluster)
    return Purged.of(design.without_labels(rows, keep), purged, regression.origin), classes


def _merge(parts: Sequence[_Summary]) -> _Summary:
    classes = [each for _, each in parts if each is not None]
    return Purged.merge([each for each, _ in parts]), Classes.merge(classes) if classes else None


def _finish(regression: Regression, summary: _Summary) -> tuple[Reduction, Classes | None]:
    purged, classes = summary
    # Subtracting x'beta rounds at the size of its terms, which may be far above the result's.
    noise = regression.noise + ROUNDING * (np.abs(purged.means[:, :-1]) @ np.abs(regression.beta))
    covariance = regression.clustered_covariance(purged.cross[:, :-1])
    logs = purged.sum_log_weights
    done = Reduction(
        regression, covariance, purged.ids, purged.stats, noise, purged.columns, logs, {}
    )
    return done, classes
