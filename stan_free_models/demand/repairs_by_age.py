"""The sampled vehicles' repairs to come, by the age of the vehicle on which they fall. Retention goes by that age."""

from dataclasses import dataclass

import numpy as np

from stan_free_models.arrays import YEAR, Array, blocks
from stan_free_models.demand.demand_profile import PROFILE_STEPS, SHARE_BORROWED, spread_draws
from stan_free_models.demand.fleet_sample import FleetSample
from stan_free_models.demand.replacements import MOST_STEPS, ReplacementModel
from stan_free_models.usage.retention import AGE_YEARS
from stan_free_models.usage.window import share_of_months_until

# Vehicles times draws that are solved. A judgement: more than for a profile, since only those who have stayed count.
AGE_CELLS = 24_000


@dataclass(frozen=True)
class RepairsByAge:
    """Expected repairs, as means over the posterior. Each is split between the two knots of AGE_YEARS around its age.

    So the product of a table with a curve at those knots adds up the repairs times the interpolated curve.
    """

    covered: Array  # (segment, month): under warranty
    after_warranty: Array  # (segment, month, knot)
    of_stayers: Array  # likewise, were all owners like those of their vehicle's age who still come to the dealers
    of_recorded_stayers: Array  # those of them on vehicles whose records have not ended
    covered_off_record: Array  # (segment, month): under warranty, on vehicles whose records have ended


def repairs_by_age(model: ReplacementModel, sample: FleetSample, n_segments: int, has_warranty: bool) -> RepairsByAge:
    """Solve the renewal equation for the sampled vehicles, and add up their repairs by segment, month and age.

    Each segment also gets a trace of the whole fleet's, so that one which the sample lacks is like the fleet.
    """
    month_edges = model.hazard.month_edges
    n_months = len(month_edges) - 1
    n_steps = int(np.clip(n_months, MOST_STEPS, PROFILE_STEPS))
    mileage_draws = spread_draws(sample, AGE_CELLS)
    n_draws = len(mileage_draws)
    weights = sample.weight[:, mileage_draws] / n_draws
    stayer_weights = weights * _stayer_factor(sample, mileage_draws)
    month_middles = (month_edges[1:] + month_edges[:-1]) / 2

    covered, covered_off_record = np.zeros((2, n_segments, n_months))
    after_warranty, of_stayers, of_recorded_stayers = np.zeros((3, n_segments, n_months, len(AGE_YEARS)))
    under_warranty = sample.under_warranty().part
    for rows in blocks(len(weights), n_draws * max(n_steps, n_months), 200_000):
        part, segment = sample.part.select(rows, mileage_draws), sample.segment[rows]
        draw = np.arange(rows.start * n_draws, rows.stop * n_draws).reshape(-1, n_draws)
        by_step = model.by_step(part, draw, n_steps, with_month_factors=False).replacements
        monthly = model.by_month(part, by_step)
        on_record = share_of_months_until(sample.on_record_until[rows, 0], month_edges)
        if has_warranty:
            claims = model.by_month(part, by_step, until=under_warranty.select(rows, mileage_draws).end)
            claims_by_vehicle = (claims * weights[rows]).sum(axis=2)
            np.add.at(covered, segment, claims_by_vehicle.T)
            np.add.at(covered_off_record, segment, (claims_by_vehicle * (1 - on_record)).T)
            monthly = np.maximum(monthly - claims, 0)
        age_years = (sample.age[rows, 0] + month_middles[:, None]) / YEAR
        add_at_knots(after_warranty, segment, age_years, (monthly * weights[rows]).sum(axis=2))
        stayers_repairs = (monthly * stayer_weights[rows]).sum(axis=2)
        add_at_knots(of_stayers, segment, age_years, stayers_repairs)
        add_at_knots(of_recorded_stayers, segment, age_years, stayers_repairs * on_record)

    tables = (covered, after_warranty, of_stayers, of_recorded_stayers, covered_off_record)
    return RepairsByAge(*(table + SHARE_BORROWED * table.sum(axis=0) for table in tables))


def _stayer_factor(sample: FleetSample, mileage_draws: Array) -> Array:
    """Weigh the owners who still come to the dealers so that they stand for all; shape (vehicle, draw).

    Their repairs were on record, so they have other parts in place than those who have left. The factor is 0 for an
    owner who has left, and else 1 over the share that has stayed, among the vehicles in service of that year of age.
    """
    stays = np.broadcast_to(sample.owner_stays, sample.weight.shape)[:, mileage_draws]
    in_service = np.broadcast_to(sample.part.distance_ahead > 0, sample.weight.shape)
    weight = (sample.weight * in_service)[:, mileage_draws]
    year = (np.maximum(sample.age[:, 0], 0) / YEAR).astype(int)
    n_owners = np.bincount(year, weight.sum(axis=1))[year, None]
    n_stayers = np.bincount(year, (weight * stays).sum(axis=1))[year, None]
    return np.where(n_stayers > 0, stays * n_owners / np.maximum(n_stayers, 1e-30), 1)


def add_at_knots(table: Array, segment: Array, age_years: Array, repairs: Array) -> None:
    """Add `repairs` to a `table` by (segment, month, knot). They and `age_years` have the shape (month, vehicle)."""
    position = np.clip(age_years, 0, AGE_YEARS[-1])
    younger = np.minimum(position.astype(int), AGE_YEARS[-1] - 1)
    towards_older = position - younger
    month = np.arange(len(repairs))[:, None]
    np.add.at(table, (segment, month, younger), repairs * (1 - towards_older))
    np.add.at(table, (segment, month, younger + 1), repairs * towards_older)
