"""Take absorbed factors out of purged rows, for a fit or for new rows."""

import numpy as np

from ...arrays import FloatArray, IntArray
from ..purge.statistics import Groups
from ..rows import Rows
from .adjust import Adjusted, check_classes
from .cells import Cells, Links, total
from .describe import describe_classes, describe_factors, nothing_left, warn_of_isolated
from .effective import VariancePrior
from .evidence import Evidence, Outcome
from .fitted import Absorbed, FactorEffects, FittedDesign, level_keys
from .labels import Design, class_codes, label_codes
from .mixed import Mixed, Variances
from .reml import solve
from .system import Layout
from .uncertainty import draw_count

_SAME = 1e-11  # signatures this close, as a share of their size, differ only by rounding
_CERTAIN = 1e-8  # no level's effect is taken as known to better than this share of a row's variance


def linked_cells(rows: Rows, design: Design) -> tuple[Cells, list[Links]]:
    """Gather the rows of a fit, and refuse a design that compares no units."""
    classes = None if design.cluster is None else class_codes(rows, design.cluster)
    if design.cluster is not None and classes is not None:
        groups = Groups(classes, int(classes.max()) + 1, None)
        if not check_classes(design.cluster, rows.codes[groups.member], groups.size):
            classes = None
    cells = Cells.of(rows, design.absorb, classes)
    links = [Links.of(cells, factor) for factor in cells.factors]
    if np.any([each.alone for each in links], axis=0).all():
        raise nothing_left()
    return cells, links


def absorb_factors(
    rows: Rows, y: FloatArray, design: Design, cells: Cells, links: list[Links]
) -> tuple[FloatArray, Adjusted]:
    """Take the factors out of purged rows. Their effects average zero, so the mean stays."""
    centre = float(np.average(y, weights=rows.weights))
    alone = np.any([each.alone for each in links], axis=0)
    found = solve(cells, Outcome.of(y - centre, rows, cells), alone)
    evidence, variances = found.evidence, found.variances
    factors = []
    for factor, effect, variance in zip(
        cells.factors, evidence.effects, evidence.errors.levels, strict=True
    ):
        mean = float(np.average(effect[factor.codes], weights=cells.weight))
        factors.append(FactorEffects(factor.name, factor.levels, effect - mean, variance))
        centre += mean
    absorbed = np.sum([f.effect[c.codes] for f, c in zip(factors, cells.factors, strict=True)], 0)
    net = y - absorbed[cells.of_row]
    prior = VariancePrior.fit(evidence.own.ss, evidence.own.size - 1)
    sigma2 = prior.moderate(evidence.own.ss, evidence.own.size - 1)
    stats = evidence.stats(centre, sigma2)
    signatures = _signatures(net - centre, rows, cells, prior.scale)
    model = Absorbed(tuple(factors), centre, variances.effect, signatures, stats)
    warn_of_isolated(stats.informed, rows.ids)
    description = describe_factors(cells, links, stats.informed, evidence.errors.used, found.draws)
    shock = None
    if design.cluster is not None and variances.shock:
        shock, noise = variances.shock, sigma2 / stats.weight
        description += describe_classes(
            design.cluster, cells.unit, found.estimate[1], found.se[1], noise
        )
    fitted = FittedDesign(design.cluster, design.absorb, shock, prior, model)
    return net, Adjusted(stats, fitted, description, (float(found.estimate[0]), float(found.se[0])))


def absorb_fitted(rows: Rows, y: FloatArray, fitted: FittedDesign) -> tuple[FloatArray, Adjusted]:
    """Take fitted factors out of new rows.

    A level that the fit saw starts from its effect there, with that effect's error. One that it
    did not see is learnt from the new rows alone.
    """
    model, prior = fitted.absorbed, fitted.prior
    assert model is not None and prior is not None
    net = y - model.centre
    for factor in model.factors:
        codes, levels = label_codes(rows, factor.name)
        place = level_keys(factor.levels).get_indexer(level_keys(levels))
        net -= np.append(factor.effect, 0.0)[place][codes]
    cells = _cells(rows, fitted)
    place = _nearest(model.signatures, _signatures(net, rows, cells, prior.scale))
    stats, new = model.stats[place], place < 0
    if new.any():
        part = new[rows.codes]
        if not new.all():
            rows = rows.take(part)
            cells = _cells(rows, fitted)
        outcome = Outcome.of(net[part], rows, cells)
        evidence, sigma2 = _new_evidence(cells, outcome, fitted)
        net[part] -= (outcome.means - evidence.net)[cells.of_row]
        for name, values in vars(evidence.stats(model.centre, sigma2)).items():
            getattr(stats, name)[new] = values
    return net + model.centre, Adjusted(stats, fitted)


def _cells(rows: Rows, fitted: FittedDesign) -> Cells:
    classed = fitted.cluster is not None and fitted.shock is not None
    return Cells.of(
        rows, fitted.absorb, class_codes(rows, str(fitted.cluster)) if classed else None
    )


def _new_evidence(
    cells: Cells, outcome: Outcome, fitted: FittedDesign
) -> tuple[Evidence, FloatArray]:
    model, prior = fitted.absorbed, fitted.prior
    assert model is not None and prior is not None
    known, ridges = {factor.name: factor for factor in model.factors}, []
    alone = np.zeros(cells.n_units, dtype=bool)
    for factor in cells.factors:
        old = known[factor.name]
        place = level_keys(old.levels).get_indexer(level_keys(factor.levels))
        ridges.append(np.append(1 / old.variance.clip(_CERTAIN * prior.scale), 0.0)[place])
        links = Links.of(cells, factor)
        anchored = total(links.level_set, ridges[-1], len(links.set_sizes)) > 0
        alone |= links.alone & ~anchored[links.unit_set]
    layout = Layout(cells, cells.group, len(cells.unit))
    # Equal weights keep the result linear in the new rows, however few those are.
    rows = np.full(cells.n_units, model.stats.pooled_var)
    variances = Variances(model.effect_variance, fitted.shock or 0.0, rows)
    mixed = Mixed(cells, layout, variances, ridges)
    evidence = Evidence.of(mixed, outcome, alone, draw_count(cells, layout))
    return evidence, prior.moderate(evidence.own.ss, evidence.own.size - 1)


def _signatures(net: FloatArray, rows: Rows, cells: Cells, scale: float) -> FloatArray:
    """Blend each unit's rows and classes into a number that other rows will not give."""
    z = np.arctan(net / np.sqrt(scale) + 0.5) + np.pi
    classes = cells.by_class(cells.weight * cells.means(z, rows.weights))
    return cells.by_unit(classes**1.5)


def _nearest(known: FloatArray, values: FloatArray) -> IntArray:
    """Return the place of each positive value among those known, or -1."""
    order = np.argsort(known)
    place = order[np.searchsorted(known[order], values * (1 - _SAME)).clip(max=len(known) - 1)]
    return np.where(np.abs(known[place] - values) <= _SAME * values, place, -1)
