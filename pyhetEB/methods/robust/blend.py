"""Each unit's posterior: the weighted mixture of those of the candidates."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ... import forms
from ...arrays import FloatArray, IntArray
from ...mixture.core.threads import map_in_order
from ...mixture.shapes.family import MODEL, Model, Posterior
from ...mixture.shapes.nodes import expect
from ...mixture.shapes.rows import Block
from ...posterior.bayes import Estimates
from ...posterior.laws import Atoms, Law, Normals
from .baseline import BASELINE, Baseline, Peers, noise
from .outcome import OUTCOME, Outcome

_SCORES = np.linspace(-4, 4, 17)
"""The nodes on which a normal posterior is laid out, so that it can be held within bounds."""
_MASSES = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()
_BLUR = 0.3  # of a posterior's standard deviation: enough to hide the gaps between its nodes
_STEADY = 0.2  # of the pooled variance
_CLEARANCE = 6.0  # standard deviations between a blurred node and a bound
_TAILS = 20.0  # degrees of freedom of the prior's tails, for a unit that stands on its own rows


@dataclass(frozen=True)
class Term:
    """One candidate's posterior: ``weight`` (n,) times ``probability`` (n, Q) at ``value`` (n, Q).

    ``noise`` (n,) is the variance of a normal error that is added to the value.
    """

    weight: FloatArray
    probability: FloatArray
    value: FloatArray
    noise: FloatArray

    @classmethod
    def normal(cls, weight: FloatArray, mean: FloatArray, variance: FloatArray) -> "Term":
        """A normal posterior."""
        value = mean[:, None] + np.sqrt(variance)[:, None] * _SCORES
        return cls(weight, np.broadcast_to(_MASSES, value.shape), value, np.zeros(len(mean)))

    @property
    def mean(self) -> FloatArray:
        """The mean of the value."""
        return np.asarray(np.einsum("nq,nq->n", self.probability, self.value))

    @property
    def variance(self) -> FloatArray:
        """The variance of the value and the noise."""
        return self.squares(self.mean) + self.noise

    def matched(self, weight: FloatArray, mean: FloatArray, variance: FloatArray) -> "Term":
        """The same shape, with another weight, mean and variance."""
        ratio = variance / np.maximum(self.variance, 1e-12 * variance)
        value = mean[:, None] + np.sqrt(ratio)[:, None] * (self.value - self.mean[:, None])
        return Term(weight, self.probability, value, ratio * self.noise)

    def squares(self, about: FloatArray) -> FloatArray:
        """The mean squared distance of the value from ``about``, without the noise."""
        return np.asarray(
            np.einsum("nq,nq->n", self.probability, (self.value - about[:, None]) ** 2)
        )

    def blurred(self, low: FloatArray, high: FloatArray) -> FloatArray:
        """The mass, centre and standard deviation of normals with the same moments, as (3, n, Q)."""
        mean = self.mean[:, None]
        variance = self.squares(mean[:, 0])[:, None]
        added = np.maximum(_BLUR**2 * variance - self.noise[:, None], 0)
        room = (np.minimum(self.value - low, high - self.value).clip(0) / _CLEARANCE) ** 2
        used = (self.probability * np.minimum(added, room)).sum(axis=1, keepdims=True)
        value = mean + (self.value - mean) * np.sqrt(1 - used / np.maximum(variance, 1e-300))
        sd = np.sqrt(np.minimum(added + self.noise[:, None], room))
        return np.stack([self.weight[:, None] * self.probability, value.clip(low, high), sd])

    def spread_out(self) -> "Term":
        """The same law on three times the nodes, with its noise laid out on them."""
        steps = np.sqrt(3 * self.noise)[:, None, None] * np.array([[-1], [0], [1]])
        mass = self.probability[:, None] * np.array([[1], [4], [1]]) / 6
        flat = (len(self.weight), -1)
        value = (self.value[:, None] + steps).reshape(flat)
        return Term(self.weight, mass.reshape(flat), value, 0 * self.noise)


def combined(candidates: list[Term], own: Term) -> list[Term]:
    """One posterior, about the weighted mean of the ``candidates`` and of the unit's ``own`` term.

    A plain mixture would be too wide. The error of a precise estimate is all but independent of its
    distance from a vague one, so a weight w on the vague one adds only w^2 of its excess variance.
    Each term keeps its shape, and is moved and stretched to the common mean and variance.
    """
    if not candidates:
        return [own]
    weights, means, variances = np.stack([(t.weight, t.mean, t.variance) for t in candidates], 1)
    shares = (weights + 1e-100) / (weights + 1e-100).sum(axis=0)
    squared = shares**2 / (shares**2).sum(axis=0)
    centre, own_share = (shares * means).sum(axis=0), own.weight**2
    within = (squared * (variances + (means - centre) ** 2)).sum(axis=0)
    # A gap from the unit's own estimate that chance cannot explain shows that the shape is wrong.
    gap = own.mean - centre
    misfit = own.weight * (1 - own.weight) ** 2 * np.maximum(gap**2 - 3 * own.variance, 0)
    from_own = own_share * own.variance + misfit
    variance = (1 - own_share) * within + from_own + 1e-300
    mean = centre + own.weight * gap
    masses = [*(squared * (1 - from_own / variance)), from_own / variance]
    pairs = zip([*candidates, own], masses, strict=True)
    return [term.matched(mass, mean, variance) for term, mass in pairs]


@dataclass(frozen=True)
class Blend:
    """The fitted candidates.

    Attributes
    ----------
    for_mean
        The weight of each of the ``models``, and last that of linear shrinkage.
    for_spread
        The weight of each model in sigma and the quantiles.
    """

    models: tuple[Model, ...]
    for_mean: FloatArray
    for_spread: FloatArray
    baseline: Baseline
    outcome: Outcome

    @property
    def terms(self) -> int:
        """About the number of terms in a unit's posterior."""
        return sum(len(model.family.grid) for model in self.models) + 2 * len(_SCORES)

    def estimates(self, peers: Peers) -> Estimates:
        """The posterior moments."""
        mu, sigma, sigma2, mu_sd = self._each(peers, Blended.moments)
        return Estimates(mu, sigma, sigma2, mu_sd, np.full(len(mu), np.nan))

    def quantile(self, peers: Peers, alpha: float) -> FloatArray:
        """The estimate of a quantile of each unit's rows."""
        return self._each(peers, lambda blended: blended.quantile(alpha))

    def law(self, peers: Peers, alpha: float | None) -> Law:
        """The posterior of the mean, or of a quantile of the rows."""
        found = self._each(peers, lambda blended: blended.law(alpha).transpose(0, 2, 1))
        if alpha is not None and self.outcome.has_atoms and not self.baseline.shock:
            return Atoms(found[0], self.outcome.snapped(found[1]))
        return Normals(found[0], found[1], np.maximum(found[2], 1e-9 * self.baseline.usual**0.5))

    def _each(self, peers: Peers, work: Callable[["Blended"], FloatArray]) -> FloatArray:
        """Join the blocks' results, whose last axis runs over units, in the units' order."""
        groups: list[IntArray] = peers.rows.groups()
        found = map_in_order(lambda units: work(Blended(self, peers[units])), groups)
        joined = np.concatenate(list(found), axis=-1)
        out = np.empty_like(joined)
        out[..., np.concatenate(groups)] = joined
        return out


BLEND = forms.record(
    Blend,
    models=forms.each(MODEL),
    for_mean=forms.NUMBERS,
    for_spread=forms.NUMBERS,
    baseline=BASELINE,
    outcome=OUTCOME,
)


class Blended:
    """The posteriors of one block of units.

    The candidates share the ``say`` of the learnt shape. The rest goes to the unit's own rows: its
    mean, shrunk by its own standard error, and its sample quantiles. That serves units so large
    that they need no shape, and new units whose rows lie where the shape was never seen.
    """

    def __init__(self, blend: Blend, peers: Peers) -> None:
        self.blend, self.peers, self.stats = blend, peers, peers.stats
        self.block: Block = peers.rows.block(slice(None))
        outside, self.low, self.high = blend.outcome.inspect(self.block)
        self.say = blend.baseline.say(self.stats) * (1 - outside) ** 2
        # Class shocks widen the rows, but are no part of sigma.
        self.narrowing = np.sqrt(blend.baseline.pooled / blend.baseline.pooled_rows)
        self.unshared = (peers.signal / (peers.signal + peers.shock))[:, None]
        used = self.say.any()
        self.found = [model.posterior(self.block) for model in blend.models] if used else []
        self.node_moments = [found.laws.moments() for found in self.found]
        own = blend.baseline.own_variance(self.stats)
        self.sigma, self.sigma2 = (1 - self.say) * np.sqrt(own), (1 - self.say) * own
        for weight, found, (_, variance) in zip(
            blend.for_spread, self.found, self.node_moments, strict=False
        ):
            self.sigma += (
                self.say * weight * self.narrowing * expect(found.probability, np.sqrt(variance))
            )
            self.sigma2 += (
                self.say * weight * self.narrowing**2 * expect(found.probability, variance)
            )
        self.error = noise(self.stats, self.sigma2)

    def moments(self) -> FloatArray:
        """The posterior means of mu, sigma and sigma^2, and the standard deviation of mu."""
        terms = self._mean_terms()
        mu = np.sum([term.weight * term.mean for term in terms], axis=0)
        variance = np.sum([term.weight * (term.squares(mu) + term.noise) for term in terms], axis=0)
        low, high = self.blend.outcome.seen
        mu = mu.clip(np.minimum(low, self.stats.mean), np.maximum(high, self.stats.mean))
        return np.stack([mu.clip(self.low, self.high), self.sigma, self.sigma2, np.sqrt(variance)])

    def quantile(self, alpha: float) -> FloatArray:
        """The weighted mean of the candidates' estimates."""
        total = np.zeros(len(self.say))
        for weight, found, (mean, _) in self._candidates(self.blend.for_spread):
            (own,) = found.laws.best_quantiles(found.probability[:, None], (alpha,))
            total += (
                weight * self._net_quantile(own, expect(found.probability, mean)[:, None])[:, 0]
            )
        if (self.say < 1).any():
            total += (1 - self.say) * self._own_quantile(alpha)[0]
        return self.blend.outcome.snapped(total.clip(self.low, self.high))

    def law(self, alpha: float | None) -> FloatArray:
        """The mass, centre and standard deviation of each term, as (3, n, terms)."""
        low, high = self.low[:, None], self.high[:, None]
        terms = list(self._mean_terms() if alpha is None else self._quantile_terms(alpha))
        if self.blend.baseline.shock and self.blend.outcome.has_atoms:
            terms = [term.spread_out() for term in terms]
        if alpha is not None and self.blend.outcome.has_atoms and not self.blend.baseline.shock:
            parts = [
                np.stack([t.weight[:, None] * t.probability, t.value.clip(low, high), 0 * t.value])
                for t in terms
            ]
        else:
            parts = [term.blurred(low, high) for term in terms]
        law = np.concatenate(parts, axis=2)
        # Blocks that skipped the families are padded to the same number of terms.
        weights = self.blend.for_spread + (alpha is None)
        skipped = [] if self.found else np.flatnonzero(weights)
        nodes = sum(len(self.blend.models[k].family.grid) for k in skipped)
        missing = nodes * parts[-1].shape[2] // len(_SCORES)
        padding = np.repeat(law[..., -1:], missing, axis=2)
        padding[0] = 0
        return np.concatenate([law, padding], axis=2)

    def _candidates(
        self, weights: FloatArray
    ) -> Iterator[tuple[FloatArray, Posterior, tuple[FloatArray, FloatArray]]]:
        for weight, found, moments in zip(weights, self.found, self.node_moments, strict=False):
            if weight:
                yield weight * self.say, found, moments

    def _mean_terms(self) -> list[Term]:
        blend, flat = self.blend, (len(self.say), -1)
        # The pooled variance grossly overstates the noise of a very steady unit. Squared error,
        # which set the weights, hardly sees such units, so here they go to the families.
        linear = blend.for_mean[-1] * np.minimum(self.sigma2 / blend.baseline.pooled / _STEADY, 1)
        weights = blend.for_mean[:-1, None] + np.outer(blend.for_spread, blend.for_mean[-1] - linear)
        terms = [
            Term(
                weight * self.say,
                found.probability.reshape(flat),
                self._net_mean(mean.reshape(flat)),
                self._shock_noise,
            )
            for weight, found, (mean, _) in zip(weights, self.found, self.node_moments, strict=False)
        ]
        if blend.for_mean[-1]:
            assumed = noise(self.stats, blend.baseline.pooled)
            terms.append(Term.normal(linear * self.say, *self._shrunk(self.peers.signal, assumed)))
        return combined(terms, Term.normal(1 - self.say, *self._own_mean()))

    def _quantile_terms(self, alpha: float) -> Iterator[Term]:
        flat = (len(self.say), -1)
        for weight, found, (mean, _) in self._candidates(self.blend.for_spread):
            value = self._net_quantile(found.laws.quantile(alpha).reshape(flat), mean.reshape(flat))
            yield Term(weight, found.probability.reshape(flat), value, self._shock_noise)
        yield Term.normal(1 - self.say, *self._own_quantile(alpha))

    @property
    def _shock_noise(self) -> FloatArray:
        return self.unshared[:, 0] * self.peers.shock

    def _net_mean(self, mean: FloatArray) -> FloatArray:
        """The expected mu, given the mean of the rows' law, which includes any shared noise."""
        return mean + (1 - self.unshared) * (self.peers.centre[:, None] - mean)

    def _net_quantile(self, quantile: FloatArray, mean: FloatArray) -> FloatArray:
        return quantile + (self._net_mean(mean) - mean) + (self.narrowing - 1) * (quantile - mean)

    def _shrunk(self, signal: FloatArray, assumed: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Linear shrinkage for an ``assumed`` noise, and its squared error under the true noise."""
        pull = assumed / (signal + assumed)
        mean = self.stats.mean + pull * (self.peers.centre - self.stats.mean)
        return mean, (1 - pull) ** 2 * self.error + pull**2 * signal

    def _own_mean(self) -> tuple[FloatArray, FloatArray]:
        """Shrinkage that lets go of a unit which lies far beyond the others."""
        squares = (self.stats.mean - self.peers.centre) ** 2
        excess = np.maximum(squares - 16 * (self.peers.signal + self.error), 0)
        return self._shrunk(self.peers.signal + excess / _TAILS, self.error)

    def _own_quantile(self, alpha: float) -> tuple[FloatArray, FloatArray]:
        """The sample quantile, and its variance from the spacing of the rows about it."""
        block, size = self.block, self.block.size[:, None]
        mean = self.stats.mean[:, None]
        scaled = block.y + (np.sqrt(block.weight) - 1) * (block.y - mean)
        ordered = np.sort(np.where(block.present > 0, scaled, np.inf), axis=1)
        levels = alpha + np.sqrt(alpha * (1 - alpha) / size) * np.array([0, -2, 2])
        ranks = np.floor(levels * size * (1 - 1e-12)).clip(0, size - 1).astype(np.intp)
        found, low, high = np.take_along_axis(ordered, ranks, axis=1).T
        variance = ((high - low) / 4) ** 2
        if self.blend.outcome.has_atoms and not self.blend.baseline.shock:
            return found, variance
        mu, error = self._own_mean()
        variance = np.maximum(variance - self.sigma2 / self.stats.plain.weight, 0) + error
        return mu + self.narrowing * (found - mean[:, 0]), variance
