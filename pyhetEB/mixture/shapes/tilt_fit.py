"""Learn the tilt family's shared histogram, together with its prior."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from ...arrays import FloatArray
from .cells import FEW_VALUES, Cells
from .family import Model, ramp, with_lumps
from .prior import PairPrior
from .rows import Block
from .scoring import Climb
from .tilt import TiltFamily, TiltLaws, votes

_MOST_STEPS = 12  # most fits settle in five; the rest are those that the tilt suits least
_OVERLAP = (0.1, 0.25)  # share of the variance of the score that lies within units
_FULL_SAY = 50.0  # a unit of many more rows than this adds little more to the shared shape
_LEAST_BETWEEN = 0.02  # share of the score's variance that lies between units, at the start
_LEAST_SIGNAL = 0.25  # the same as a share of the noise in a unit's mean, if that is less
# Yes or no leaves the spread vague, and no other candidate hedges it. A prior too narrow loses more
# coverage than one too wide gains, so the barrier is that of Morris's flat law on the variance.
_BINARY_BARRIER = 2.0


def fit_tilt(blocks: list[Block]) -> Model:
    """Fit f and the prior."""
    family, prior = _start(blocks)
    counts = [family.counts(block) for block in blocks]
    says = [_say(block) for block in blocks]
    seen = sum(say @ each for say, each in zip(says, counts, strict=True))
    linear = np.column_stack([np.ones(len(family.cells)), family.scores])
    tilting = linear @ np.linalg.pinv(linear * np.sqrt(seen)[:, None], 1e-8) * np.sqrt(seen)
    every, ends = np.vstack(counts), np.cumsum([len(block) for block in blocks])[:-1]
    covariates = np.vstack([block.covariates for block in blocks])
    spread = np.concatenate([block.spread for block in blocks])
    frame, climb = prior.frame(covariates, spread), Climb()
    barrier = _BINARY_BARRIER if len(family.cells) == 2 else 1.0
    for _ in range(_MOST_STEPS):
        frame = family.laplace(every, prior.frame(covariates, spread), frame)
        frames = frame.split(ends)
        scores, expected = [], np.zeros(len(family.cells))
        for block, say, own in zip(blocks, says, frames, strict=True):
            found = Model(family, prior).on(block, own, family.quick_grid)
            assert isinstance(found.laws, TiltLaws)
            scores.append(prior.scores(block, found.nodes, found.probability))
            law = found.laws.predictive(found.probability[:, None])[:, 0]
            expected += (say * found.laws.counts.sum(axis=1)) @ law
        prior = prior.stepped(climb.step(np.vstack(scores), *prior.penalty(barrier)))
        prior = replace(prior, skew=family.conjugate_skew(prior))
        # Rescale f to match the pooled histogram, but leave mere tilts of it to the prior's centre.
        change = np.log((seen + 0.1) / (expected + 0.1)).clip(-3, 3)
        change -= tilting @ change
        family = replace(family, log_base=family.log_base + change)
        if climb.settled and seen @ change**2 < 0.5:
            break
    frame = family.laplace(every, prior.frame(covariates, spread), frame)
    return with_lumps(Model(family, prior), blocks, frame.split(ends), family.grid)


def _start(blocks: list[Block]) -> tuple[TiltFamily, PairPrior]:
    """The pooled histogram, narrowed by as much as the units' mean scores differ."""
    y = np.concatenate([block.y[block.present > 0] for block in blocks])
    weight = np.concatenate([(votes(b) * _say(b)[:, None])[b.present > 0] for b in blocks])
    cells, share = Cells.of(y, weight)
    score = ndtri(np.cumsum(share) - share / 2)
    score = _standard(score, share)
    square = score**2 - (share @ score**3) * score
    square = _standard(square, share) if len(cells) > 2 else np.zeros(2)
    family = TiltFamily(cells, np.column_stack([score, square]), np.log(share), 1.0)
    counts = np.vstack([family.counts(block) for block in blocks])
    size, say = counts.sum(axis=1), np.concatenate([_say(block) for block in blocks])
    within = say @ (counts @ score**2 - (counts @ score) ** 2 / size) / max(say @ (size - 1), 1e-9)
    # The search cannot recover from a start far too wide, as a fixed floor would give where units
    # are large or one value is rare. So the floor shifts the odds of the two ends by e at most.
    least = min(_LEAST_BETWEEN, _LEAST_SIGNAL / np.median(size), np.ptp(score) ** -2.0)
    within = np.clip(within, 0.005, 1 - least)
    if len(cells) > FEW_VALUES:
        family = replace(family, trust=float(ramp(np.array(within), *_OVERLAP)))
    covariates, level = np.vstack([block.covariates for block in blocks]), counts @ score / size
    slopes = np.linalg.lstsq(covariates, level)[0]
    between = max(1 - within - np.var(covariates @ slopes), 0.1 * (1 - within))
    sd = np.array([np.sqrt(between), 0.1 if len(cells) > 2 else 100]) / within
    narrowing = (1 - 1 / within) / 2 * (share @ (square * score**2))
    prior = PairPrior.start(slopes / within, (0, narrowing), sd)
    return family, replace(prior, skew=family.conjugate_skew(prior))


def _say(block: Block) -> FloatArray:
    return 1 / (1 + block.size / _FULL_SAY)


def _standard(values: FloatArray, share: FloatArray) -> FloatArray:
    centred = values - share @ values
    return np.asarray(centred / np.sqrt(share @ centred**2))
