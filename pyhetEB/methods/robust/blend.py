"""The fitted candidates and their weights, and the posteriors that they give."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ... import forms
from ...arrays import FloatArray
from ...mixture.core.threads import map_in_order
from ...mixture.shapes.family import MODEL, Model
from ...mixture.shapes.nodes import expect
from ...posterior.bayes import Estimates
from ...posterior.laws import Atoms, Law, Normals
from .baseline import BASELINE, Baseline, Peers
from .correction import correction
from .evidence import noise
from .outcome import OUTCOME, Outcome
from .own import own_mean, own_quantile, shrunk
from .stacking import WEIGHTS, Weights
from .terms import NORMAL_NODES, Term, combined, pooled


@dataclass(frozen=True)
class Blend:
    """The fitted families and their weights, and what the moments and the values showed."""

    models: tuple[Model, ...]
    weights: Weights
    baseline: Baseline
    outcome: Outcome

    @property
    def terms(self) -> int:
        """The most terms that a unit's posterior can have."""
        nodes = sum(len(model.family.grid) for model in self.models) + 2 * NORMAL_NODES
        return 3 * nodes if self.baseline.shock and self.outcome.has_atoms else nodes

    @property
    def discrete_quantiles(self) -> bool:
        """Whether the posterior of a quantile lies on values that the outcome takes."""
        return self.outcome.has_atoms and not self.baseline.shock

    def estimates(self, peers: Peers) -> Estimates:
        """The posterior moments."""
        mu, sigma, sigma2, mu_sd = self._each(peers, Blended.moments)
        return Estimates(mu, sigma, sigma2, mu_sd, np.full(len(mu), np.nan))

    def quantile(self, peers: Peers, alpha: float) -> FloatArray:
        """The estimate of a quantile of each unit's rows."""
        return self._each(peers, lambda blended: blended.quantile(alpha))

    def law(self, peers: Peers, alpha: float | None) -> Law:
        """The posterior of the mean, or of a quantile of the rows."""
        mass, value, sd = self._each(peers, lambda blended: blended.law(alpha).transpose(0, 2, 1))
        if alpha is not None and self.discrete_quantiles:
            return Atoms(mass, self.outcome.snapped(value))
        least = 1e-9 * self.baseline.usual**0.5
        low, high = self.outcome.bounds + np.array([10, -10]) * least
        # A node on a bound must be a normal too, so it is moved just inside.
        on_bound = (np.abs(value - low) <= 11 * least) | (np.abs(value - high) <= 11 * least)
        return Normals(
            mass, np.where(on_bound, value.clip(low, high), value), np.maximum(sd, least)
        )

    def _each(self, peers: Peers, work: Callable[["Blended"], FloatArray]) -> FloatArray:
        """Join the blocks' results, whose last axis runs over units, in the units' order."""
        groups = peers.rows.groups()
        found = map_in_order(lambda units: work(Blended(self, peers[units])), groups)
        joined = np.concatenate(list(found), axis=-1)
        out = np.empty_like(joined)
        out[..., np.concatenate(groups)] = joined
        return out


BLEND = forms.record(
    Blend,
    models=forms.each(MODEL),
    weights=WEIGHTS,
    baseline=BASELINE,
    outcome=OUTCOME,
)


class Blended:
    """The posteriors of one block of units.

    The candidates share the ``say`` of the learnt shape, and the rest goes to the unit's own rows.
    That serves units so large that they need no shape, those that no family can resolve, and new
    ones whose rows lie where the shape was never seen.
    """

    def __init__(self, blend: Blend, peers: Peers) -> None:
        self.blend, self.peers, baseline = blend, peers, blend.baseline
        self.block = peers.rows.block(slice(None))
        outside, self.low, self.high = blend.outcome.inspect(self.block)
        self.say = self.linear_say = baseline.say(peers.stats) * (1 - outside) ** 2
        # Class shocks widen the rows, but are no part of sigma.
        self.narrowing = np.sqrt(baseline.pooled / baseline.pooled_rows)
        self.found = [m.posterior(self.block) for m in blend.models] if self.say.any() else []
        self.means, sds, variances = [], [], []
        for found in self.found:
            mean, variance = found.laws.moments()
            self.means.append(mean.reshape(len(self.block), -1))
            sds.append(expect(found.probability, np.sqrt(variance)))
            variances.append(expect(found.probability, variance))
        self.for_spread = self.suited = np.zeros((0, len(self.block)))
        if self.found:
            self._weigh_families(variances)
        # Means of logs, since a family that is standing aside may be wrong by any factor.
        own, family = baseline.own_variance(peers.stats) ** (1 - self.say), self.for_spread
        self.sigma = np.sqrt(own) * (self.narrowing * _total(family, sds)) ** self.say
        self.sigma2 = own * (self.narrowing**2 * _total(family, variances)) ** self.say
        self.error = noise(peers.stats, self.sigma2)

    def moments(self) -> FloatArray:
        """The posterior means of mu, sigma and sigma^2, and the standard deviation of mu."""
        (mu, variance, *_), mean = pooled(*self._mean_terms()), self.peers.stats.mean
        low, high = self.blend.outcome.seen
        mu = mu.clip(np.minimum(low, mean), np.maximum(high, mean))
        return np.stack([mu, self.sigma, self.sigma2, np.sqrt(variance)])

    def quantile(self, alpha: float) -> FloatArray:
        """The weighted mean of the candidates' estimates."""
        total = np.zeros(len(self.block))
        for weight, found, mean in zip(self.for_spread, self.found, self.means, strict=True):
            (best,) = found.laws.best_quantiles(found.probability[:, None], (alpha,))
            level = (found.probability.reshape(mean.shape) * mean).sum(axis=1, keepdims=True)
            total += self.say * weight * self._net_quantile(best, level)[:, 0]
        if (self.say < 1).any():
            total += (1 - self.say) * self._own_quantile(alpha).mean
        return self.blend.outcome.snapped(total.clip(self.low, self.high))

    def law(self, alpha: float | None) -> FloatArray:
        """The mass, centre and standard deviation of each term, as (3, n, terms)."""
        blend, bounds = self.blend, (self.low[:, None], self.high[:, None])
        terms = combined(*self._mean_terms()) if alpha is None else self._quantile_terms(alpha)
        if blend.baseline.shock and blend.outcome.has_atoms:
            terms = [term.spread_out() for term in terms]
        lay = Term.atoms if alpha is not None and blend.discrete_quantiles else Term.blurred
        law = np.concatenate([lay(term, *bounds) for term in terms], axis=2)
        # Every block must give the same number of terms.
        padding = np.repeat(law[..., -1:], blend.terms - law.shape[2], axis=2)
        padding[0] = 0
        return np.concatenate([law, padding], axis=2)

    def _weigh_families(self, variances: list[FloatArray]) -> None:
        """A family stands aside for a unit that it cannot resolve, and another steps in."""
        pairs = zip(self.blend.models, variances, strict=True)
        self.suited = np.stack([model.family.suits(self.block, each) for model, each in pairs])
        weights = self.blend.weights.for_spread[:, None] * self.suited
        weights += (1 - weights.sum(axis=0)).clip(0) * self.suited**4 + 1e-100
        self.for_spread = weights / weights.sum(axis=0)
        self.say = self.say * self.suited.max(axis=0)

    def _mean_terms(self) -> tuple[list[Term], Term]:
        blend, peers = self.blend, self.peers
        own = own_mean(peers, self.error)
        if not self.found:
            return [], Term.normal(1 - self.say, *own)
        steady = blend.baseline.steadiness(peers.stats.plain.ss, peers.stats.plain.size)
        usual, if_steady = blend.weights.for_mean[:, None], blend.weights.for_steady[:, None]
        *families, linear = usual + steady * (if_steady - usual)
        weights = np.array(families) * self.suited
        weights += (1 - linear - weights.sum(axis=0)).clip(0) * self.for_spread
        terms = self._terms(weights, [self._net_mean(mean) for mean in self.means])
        assumed = noise(peers.stats, blend.baseline.pooled)
        mean, variance = shrunk(peers, peers.signal, assumed, self.error)
        total = peers.signal + peers.shock
        added = correction(
            self.block, peers.centre, blend.baseline.pooled_rows / total, blend.weights.slopes
        )
        # Linear shrinkage needs no family, so it keeps its share where they all stand aside.
        rest = (1 - (1 - linear) * self.say - linear * self.linear_say).clip(0, 1)
        by_line = Term.normal(
            linear * self.linear_say, mean + added * peers.signal / total, variance
        )
        return [*terms, by_line], Term.normal(rest, *own)

    def _quantile_terms(self, alpha: float) -> list[Term]:
        values = [
            self._net_quantile(found.laws.quantile(alpha).reshape(mean.shape), mean)
            for found, mean in zip(self.found, self.means, strict=True)
        ]
        terms, own = self._terms(self.for_spread, values), self._own_quantile(alpha)
        return [*terms, own] if self.blend.discrete_quantiles else combined(terms, own)

    def _terms(self, weights: FloatArray, values: list[FloatArray]) -> list[Term]:
        peers = self.peers
        shock = peers.shock * peers.signal / (peers.signal + peers.shock)
        return [
            Term(weight * self.say, found.probability.reshape(value.shape), value, shock)
            for weight, found, value in zip(weights, self.found, values, strict=True)
        ]

    def _net_mean(self, mean: FloatArray) -> FloatArray:
        """The expected mu, given the mean of the rows' law, which includes any shared noise."""
        peers = self.peers
        pull = peers.shock / (peers.signal + peers.shock)
        return mean + pull[:, None] * (peers.centre[:, None] - mean)

    def _net_quantile(self, quantile: FloatArray, mean: FloatArray) -> FloatArray:
        return np.asarray(
            quantile + (self._net_mean(mean) - mean) + (self.narrowing - 1) * (quantile - mean)
        )

    def _own_quantile(self, alpha: float) -> Term:
        stats = self.peers.stats
        found, variance = own_quantile(self.block, self.sigma / self.narrowing, alpha)
        if not self.blend.discrete_quantiles:
            mu, error = own_mean(self.peers, self.error)
            found = mu + self.narrowing * (found - stats.mean)
            variance = np.maximum(variance - self.sigma2 / stats.plain.weight, 0) + error
        return Term.normal(1 - self.say, found, variance)


def _total(weights: FloatArray, values: list[FloatArray]) -> FloatArray:
    return np.asarray((weights * np.reshape(values, weights.shape)).sum(axis=0))
