"""The frozen result of a fit. It answers further questions, but fits nothing."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..arrays import BoolArray, FloatArray
from .absorbed import absorbed_variance
from .model.classes import Window
from .model.linear import DriftModel, Moments
from .model.projection import EffectTargets
from .panel import ClassPanel
from .specification import Specification


class Estimate(NamedTuple):
    """Estimates and their standard deviations, NaN where there are none."""

    mean: FloatArray
    sd: FloatArray


@dataclass(frozen=True, eq=False)
class ValueAddedRecord:
    """A fit. It has a model for each group, and a forecast and an effect for each unit-period."""

    specification: Specification
    panel: ClassPanel
    models: tuple[DriftModel, ...]
    forecast: Estimate
    effect: Estimate

    @classmethod
    def of(
        cls,
        specification: Specification,
        panel: ClassPanel,
        models: Sequence[DriftModel],
        fitted: Sequence[Moments],
    ) -> "ValueAddedRecord":
        """Gather each group's estimates of the fitted targets."""
        unit = panel.classes.unit
        mean, variance = found = np.empty((2, 2, len(unit)))
        for periods, moments in zip(panel.group_periods(), fitted, strict=True):
            found[:, :, periods] = moments
        found[:, 0, np.bincount(unit)[unit] == 1] = np.nan
        variance[:] = variance.clip(0) + absorbed_variance(panel, models)[unit]
        forecast, effect = map(Estimate, mean, np.sqrt(variance))
        return cls(specification, panel, tuple(models), forecast, effect)

    def leave_out(self, windows: Sequence[Window]) -> FloatArray:
        """Each unit-period's estimate without each window, or NaN if no period is left."""
        classes = self.panel.classes
        span = int(classes.step.max())
        targets = EffectTargets(
            [[step for step in window if abs(step) <= span] for window in windows]
        )
        mean = np.empty((len(windows), len(classes.unit)))
        for model, periods in self._groups():
            mean[:, periods] = model.estimate(classes.take(periods), targets).mean
        return np.where(targets.usable(classes, np.ones(len(classes.unit))) > 0, mean, np.nan)

    def predict(self, step: int) -> Estimate:
        """Each unit's effect at ``step``, from earlier steps.

        The standard deviation is NaN where the autocovariances, carried past the data, leave a
        negative variance.
        """
        classes = self.panel.classes
        mean, variance = found = np.full((2, classes.n_units), np.nan)
        for model, periods in self._groups():
            if (earlier := periods & (classes.step < step)).any():
                moments = model.estimate(classes.take(earlier), EffectTargets(step=step))
                found[:, np.unique(classes.unit[earlier])] = np.concatenate(moments)
        variance = np.where(variance < 0, np.nan, variance)
        return Estimate(mean, np.sqrt(variance + absorbed_variance(self.panel, self.models)))

    def labelled(self, labels: Mapping[str, str]) -> "ValueAddedRecord":
        """The same fit, with these words for its columns."""
        return replace(self, panel=replace(self.panel, labels={**self.panel.labels, **labels}))

    @property
    def cautions(self) -> list[str]:
        """What was repaired, or may be wrong."""
        return [*self.panel.cautions, *self._by_group([m.drift.cautions for m in self.models])]

    @property
    def notes(self) -> list[str]:
        """What else a reader should know."""
        absorbed = (
            f"Where a level of {' or '.join(self.specification.absorb)} has few units and few "
            "move, the estimates compare those units mostly with each other. The standard "
            "deviations allow for the part of their effects that the level took."
        )
        own = self._by_group([model.drift.notes for model in self.models])
        return [absorbed] * bool(self.specification.absorb) + own

    def _by_group(self, sentences: Sequence[Sequence[str]]) -> list[str]:
        common = [each for each in sentences[0] if all(each in other for other in sentences)]
        return common + [
            self.panel.in_group(number, each)
            for number, own in enumerate(sentences)
            for each in own
            if each not in common
        ]

    def _groups(self) -> Iterator[tuple[DriftModel, BoolArray]]:
        return zip(self.models, self.panel.group_periods(), strict=True)
