"""How much more or less each kind of vehicle drives, such as the diesels: an effect for each value of an attribute.

The attributes' effects add up, and each one's are pooled as those of the segments are. They matter for the vehicles
without a reading, which would otherwise drive as the whole fleet does, so that a factor's share in the use
would pass for one in the hazard. A number is divided into bands.
"""

from collections.abc import Collection
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from stan_free_models.arrays import Array
from stan_free_models.records.attributes import unpacked
from stan_free_models.records.histories import UNNAMED, Events
from stan_free_models.usage.fleet_driving import FleetDriving
from stan_free_models.usage.intervals import Intervals
from stan_free_models.usage.segment_driving import segment_effects

# The bands of a number, each with as many vehicles. Five take up nine tenths of a linear effect of a normal number.
N_BANDS = 5
# A factor with more labels gets no effects, since each label's draws go to every task and into a model. A judgement.
MOST_LABELS = 50


@dataclass(frozen=True)
class Kinds:
    """The attributes by which vehicles may drive differently."""

    names: tuple[str, ...] = ()
    bands: dict[str, list[float]] = field(default_factory=dict)  # as `FleetDriving.kind_bands`

    @classmethod
    def of(cls, attributes: Array, of_fits: Collection[str], factors: list[str], numbers: Collection[str]) -> "Kinds":
        """Choose the attributes `of_fits`, and those `factors` that have few labels in a sample or are `numbers`."""
        names, bands = set(of_fits), {}
        others = [name for name in factors if name not in of_fits]
        for name, values in unpacked(attributes, others, plain=True).items():
            if len(set(values)) < 2 or (name not in numbers and len(set(values)) > MOST_LABELS):
                continue
            names.add(name)
            if name in numbers:
                limits = np.quantile(values[values != UNNAMED].astype(float), np.arange(1, N_BANDS) / N_BANDS)
                bands[name] = np.unique(limits).tolist()
        return cls(tuple(sorted(names)), bands)


NO_KINDS = Kinds()


def with_kind_effects(
    fleet: FleetDriving, first: Events, intervals: Intervals, attributes: Array, rng: np.random.Generator
) -> FleetDriving:
    """Draw the effects of each attribute in `fleet.kinds` anew, given the fleet's level and the other attributes'.

    `first` and `attributes` describe each vehicle of a sample, and the `intervals` are less their segments' effects.
    An attribute's effects are centred so that they leave the sample's mean daily distance as it is.
    """
    values = fleet.kind_values(attributes, list(fleet.kinds))
    mean_effects = {name: _mean_effect(fleet.kinds[name], values[name]) for name in fleet.kinds}
    for name in fleet.kinds:
        value = values[name]
        of_others = sum((effect for other, effect in mean_effects.items() if other != name), np.zeros(len(value)))
        known = tuple(sorted(set(value) - {UNNAMED}))
        kind = pd.Index(known, dtype=object).get_indexer(value) % (len(known) + 1)
        effects = segment_effects(replace(fleet, segments=known), first, less_effect(intervals, of_others), kind, rng)
        share = np.bincount(kind, minlength=len(effects)) / len(kind)
        effects = effects - np.log(share @ np.exp(effects))
        fleet = replace(fleet, kinds=fleet.kinds | {name: dict(zip([*known, UNNAMED], effects.tolist(), strict=True))})
        mean_effects[name] = effects.mean(axis=1)[kind]
    return fleet


def _mean_effect(effects: dict[str, list[float]], value: Array) -> Array:
    """Give the mean over the draws of the effect of each vehicle's `value`, which is 0 before any has been drawn."""
    means = {key: float(np.mean(draws)) for key, draws in effects.items()}
    return np.asarray(pd.Series(value).map(means).astype(float).fillna(0.0).to_numpy())


def less_effect(intervals: Intervals, effect: Array) -> Intervals:
    """Take an `effect` of shape (vehicle,) off the log daily distances of the intervals."""
    return replace(intervals, log_rate=intervals.log_rate - effect[intervals.vehicle])
