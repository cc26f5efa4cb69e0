"""Learn the location-scale family's density of errors, together with its prior."""

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from ...arrays import FloatArray
from .errors import ROUNDING_SD, ErrorFamily, ErrorLaws, histogram_heights, mean_deviation
from .family import Model, with_lumps
from .nodes import GOLDEN, Frame, Grid, expect
from .prior import CORE, PairPrior
from .rows import Block
from .scoring import Climb
from .warp import Warp

_DAMPING = 0.02  # share of the complete-data information added to the curvature
_LONGEST_STEP = 2.5  # in any height
# The density starts smooth, and needs finer nodes as it sharpens. More steps gain nothing.
_GRIDS = [Grid.of(3, 7, 1.1, turns=89)] * 3 + [Grid.of(5, 11, 0.7, turns=89)] * 4
_SD_PER_DEVIATION = 1.25  # as for normal rows
_LEAST_LOG_VARIANCE = 0.03  # of the scale, at the start: the search narrows a prior more surely


def fit_errors(blocks: list[Block], resolution: float) -> Model | None:
    """Fit the density of the errors and the prior, or return None if they have no density.

    The outcome is rounded to ``resolution``.
    """
    blocks = [_unrounded(block, resolution) for block in blocks]
    model = _start(blocks, resolution)
    frames, climb = [model.frame(block) for block in blocks], Climb()
    for grid in _GRIDS:
        family, prior, scores = model.family, model.prior, []
        assert isinstance(family, ErrorFamily)
        for i, block in enumerate(blocks):
            found = model.on(block, frames[i], grid)
            assert isinstance(found.laws, ErrorLaws)
            frames[i] = frames[i].halfway(frames[i].moved(found.nodes, found.probability))
            of_prior = prior.scores(block, found.nodes, found.probability)
            scores.append(np.hstack([of_prior, found.laws.scores(found.probability)]))
        step = climb.step(np.vstack(scores), *_penalty(family, prior, blocks))
        of_prior, of_family = np.split(step, [-len(family.heights)])
        boldness = np.max(np.abs(of_family) * family.learnt_share[1:-1]) / _LONGEST_STEP
        heights = family.heights + of_family / max(boldness, 1)
        model = Model(replace(family, heights=heights), prior.stepped(of_prior))
        for i, block in enumerate(blocks):
            old, new = (each.frame(block.covariates, block.spread) for each in (prior, model.prior))
            frames[i] = frames[i].under(old, new, CORE)
        if isinstance(model.family, ErrorFamily) and model.family.spiked:
            return None
    return _with_moments(with_lumps(model, blocks, frames, _GRIDS[-1]), blocks, frames)


def _unrounded(block: Block, resolution: float) -> Block:
    """Spread the rows evenly over their rounding, or ties would pass for spikes in the density."""
    if not resolution:
        return block
    rank = np.lexsort((block.weight, block.y, -block.present)).argsort(axis=1)
    turns = GOLDEN * rank + np.sqrt(2) * np.arange(len(block))[:, None]
    return replace(block, y=block.y + resolution * (turns % 1 - 0.5))


def _penalty(
    family: ErrorFamily, prior: PairPrior, blocks: list[Block]
) -> tuple[FloatArray, FloatArray]:
    """The gradient of the penalties, and their curvature with what else steadies a step."""
    gradients, (of_prior, of_family) = zip(prior.penalty(), family.penalty(), strict=True)
    of_prior[-3, -3] += 3 * _DAMPING * sum(map(len, blocks))
    # The density can shift and stretch itself, so the prior's centre must stay put.
    for centre in (0, len(prior.coefficients)):
        of_prior[centre, centre] = 1e12
    # Scores vanish where no row lies, so they understate the curvature there.
    expected = sum(block.present.sum() for block in blocks) * family.shares
    of_family += np.diag(np.minimum(expected, 2) + _DAMPING * expected + 1e-3)
    return np.concatenate(gradients), block_diag(of_prior, of_family)


def _with_moments(model: Model, blocks: list[Block], frames: list[Frame]) -> Model:
    """Set the mean and variance of e so that the estimates match the rows' on average."""
    family = model.family
    assert isinstance(family, ErrorFamily)
    sums = np.zeros(4)
    for block, frame in zip(blocks, frames, strict=True):
        found = model.on(block, frame, _GRIDS[0])
        assert isinstance(found.laws, ErrorLaws)
        location, scale = found.laws.location, found.laws.scale
        gap = (block.mean - family.centre) / family.scale - expect(found.probability, location)
        sums += [
            block.weight.sum(axis=1) @ gap,
            np.sqrt(block.weight).sum(axis=1) @ expect(found.probability, scale),
            block.ss.sum() / family.scale**2,
            (block.size - 1) @ expect(found.probability, scale**2),
        ]
    moments = replace(family, mean=float(sums[0] / sums[1]), variance=float(sums[2] / sums[3]))
    return replace(model, family=moments)


def _start(blocks: list[Block], resolution: float) -> Model:
    """The smoothed histogram of the residuals, under a prior from the units' moments."""
    each = [(b.size, b.mean, mean_deviation(b), b.weight.sum(axis=1)) for b in blocks]
    size, mean, deviation, total = np.hstack(each)
    varies = deviation > 1e-9 * deviation.max()
    log_sd = np.log(_SD_PER_DEVIATION * deviation[varies])
    centre, scale = float(np.median(mean)), float(np.exp(np.median(log_sd)))
    second_sd = np.sqrt(max(log_sd.var() - np.mean(1 / (size[varies] - 1)), _LEAST_LOG_VARIANCE))
    wider = np.zeros(len(size))
    wider[varies] = (log_sd - log_sd.mean()) / second_sd / varies.mean()
    covariates = np.vstack([block.covariates for block in blocks])
    level, noise = (mean - centre) / scale, float(np.mean(1 / total))
    warp, prior = _start_prior(level, noise, wider, second_sd, covariates)
    floor = max(ROUNDING_SD * resolution * np.sqrt(np.median(total / size)) / scale, 1e-6)
    density = _start_density(blocks, scale, second_sd)
    return Model(ErrorFamily(centre, scale, floor, warp, *density), prior)


def _start_prior(
    level: FloatArray, noise: float, wider: FloatArray, second_sd: float, covariates: FloatArray
) -> tuple[Warp, PairPrior]:
    """From the units' standardised means, their mean ``noise``, and the scores of their scales."""
    residual = level - covariates @ np.linalg.lstsq(covariates, level)[0]
    # Skew among the means may be that of their noise, or of their covariates.
    sd = np.ptp(np.quantile(residual, [0.05, 0.95])) / 3.3
    reliance = (max(1 - noise / (sd**2 + 1e-300), 0) * residual.var() / (level.var() + 1e-300)) ** 2
    warp = Warp.of(level, reliance)
    level = warp.parameter(level)[0]
    slopes = np.linalg.lstsq(covariates, level)[0]
    residual = level - covariates @ slopes
    middle = np.median(residual)
    squares = (residual - middle) ** 2
    observed = np.minimum(squares, np.quantile(squares, 0.98)).mean()
    sd = np.sqrt(max(observed - noise, 0.2 * noise))
    # Where both are well measured, the search would be slow to find a close tie between them.
    correlation = reliance * np.clip(np.mean((residual / sd).clip(-3, 3) * wider), -0.95, 0.95)
    sds = np.array([sd * np.sqrt(1 - correlation**2), second_sd])
    prior = PairPrior.start(np.asarray(slopes, np.float64), (float(slopes[0] + middle), 0), sds)
    return warp, replace(prior, slope=float(correlation * sd))


def _start_density(blocks: list[Block], scale: float, second_sd: float) -> tuple[float, FloatArray]:
    """The peak and the heights, from residuals over their units' moderated scales."""
    errors, masses = [], []
    for block in blocks:
        freedom = block.size - 1
        gain = freedom / (freedom + second_sd**-2)
        own = scale * (_SD_PER_DEVIATION * mean_deviation(block) / scale + 0.05) ** gain
        errors.append(np.sqrt(block.weight) * (block.y - block.mean[:, None]) / own[:, None])
        masses.append(block.present * np.minimum(freedom, 4)[:, None] / 4)
    error, mass = (np.concatenate([a.ravel() for a in each]) for each in (errors, masses))
    # The mode of a skewed law lies beyond its median, and near its edge if it has one.
    peak = float(np.clip(8 * np.average(np.tanh(1.5 * error), weights=mass), -1, 1))
    return peak, histogram_heights(error - peak, mass)
