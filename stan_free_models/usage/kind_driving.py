"""How much more or less each kind of vehicle drives, such as the diesels: an effect for each value of an attribute.

The attributes' effects add up, and each one's are pooled as those of the segments are. They matter for the vehicles
without a reading, which would otherwise drive as the whole fleet does.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from stan_free_models.arrays import Array
from stan_free_models.records.attributes import unpacked
from stan_free_models.records.histories import UNNAMED, Events
from stan_free_models.usage.fleet_driving import FleetDriving
from stan_free_models.usage.intervals import Intervals
from stan_free_models.usage.segment_driving import segment_effects


def with_kind_effects(
    fleet: FleetDriving, first: Events, intervals: Intervals, attributes: Array, rng: np.random.Generator
) -> FleetDriving:
    """Draw the effects of each attribute in `fleet.kinds` anew, given the fleet's level and the other attributes'.

    `first` and `attributes` describe each vehicle of a sample, and the `intervals` are less their segments' effects.
    An attribute's effects are centred so that they leave the sample's mean daily distance as it is.
    """
    for name, value in unpacked(attributes, list(fleet.kinds), plain=True).items():
        of_others = replace(fleet, kinds=fleet.kinds | {name: {}}).effect_of_kind(attributes).mean(axis=1)
        known = tuple(sorted(set(value) - {UNNAMED}))
        kind = pd.Index(known, dtype=object).get_indexer(value) % (len(known) + 1)
        effects = segment_effects(replace(fleet, segments=known), first, less_effect(intervals, of_others), kind, rng)
        share = np.bincount(kind, minlength=len(effects)) / len(kind)
        effects = effects - np.log(share @ np.exp(effects))
        fleet = replace(fleet, kinds=fleet.kinds | {name: dict(zip([*known, UNNAMED], effects.tolist(), strict=True))})
    return fleet


def less_effect(intervals: Intervals, effect: Array) -> Intervals:
    """Take an `effect` of shape (vehicle,) off the log daily distances of the intervals."""
    return replace(intervals, log_rate=intervals.log_rate - effect[intervals.vehicle])
