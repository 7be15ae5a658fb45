"""How the demand for each of a catalogue's rare parts moves. Parts that fit the same vehicles share one sample."""

from dataclasses import dataclass, field

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.demand.fleet_sample import SampledRecords
from stan_free_models.demand.what_if.changes import Ranges
from stan_free_models.demand.what_if.repairs import SampleOnClocks
from stan_free_models.demand.what_if.sample import LastingSample, WhatIf, what_if
from stan_free_models.records.attributes import Fit
from stan_free_models.usage.retention import Retention
from stan_free_models.usage.vehicle_paths import Conditions
from stan_free_models.usage.window import Window

# The kinds of vehicle whose samples are kept at hand, at about 1 MB each.
MOST_CACHED = 50


@dataclass(frozen=True)
class RareWhatIf:
    """Gives the `WhatIf` of any rare part, in under a millisecond where its sample is at hand."""

    conditions: Conditions
    window: Window
    ranges: Ranges
    fleet: SampledRecords
    to_be_sold: SampledRecords | None
    _samples: dict[str, list[SampleOnClocks]] = field(default_factory=dict)  # by fit

    def of_part(self, fit: Fit, curves: Array, retention: Retention | None) -> WhatIf:
        """Weigh a part's expected failures from new, of shape (clock, segment, node), on the vehicles that it fits."""
        if str(fit) not in self._samples:
            if len(self._samples) >= MOST_CACHED:
                self._samples.clear()
            self._samples[str(fit)] = self._samples_with(fit)
        repairs = {on_clocks.sample: on_clocks.repairs(curves) for on_clocks in self._samples[str(fit)]}
        return what_if(repairs, self.ranges, retention)

    def _samples_with(self, fit: Fit) -> list[SampleOnClocks]:
        """Sample the vehicles of a fit, on record and to be sold. If there are none, the whole fleet's stand in."""
        narrowed = (_narrowed(sampled, fit) for sampled in (self.fleet, self.to_be_sold) if sampled)
        lasting = [LastingSample.of(self.conditions, self.window, sampled) for sampled in narrowed]
        if fit and not any(lasting):
            return self._samples_with(Fit())
        return [SampleOnClocks(sample) for sample in lasting if sample]


def _narrowed(sampled: SampledRecords, fit: Fit) -> SampledRecords:
    """Keep the sampled records of a fit, each standing for as many as before."""
    if not fit:
        return sampled
    rows = np.flatnonzero(fit.covers(sampled.records.attributes))
    n_in_all = sampled.n_in_all * len(rows) / len(sampled.posterior)
    return SampledRecords(sampled.records[rows], sampled.posterior[rows], n_in_all)
