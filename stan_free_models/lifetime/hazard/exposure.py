"""Counting a batch of vehicles' exposure and failures, for the life table.

The distance since a vehicle's last reading is uncertain, so a few of its draws are picked by the part's survival under
a pilot fit.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from stan_free_models.arrays import Array, is_last, sums_before
from stan_free_models.lifetime.hazard.axes import Axes
from stan_free_models.lifetime.hazard.draws import Pilot
from stan_free_models.lifetime.hazard.life_table import (
    CLASSES,
    DUE_CLASSES,
    FAILURE_CLASSES,
    history_values,
    own_factor,
)
from stan_free_models.lifetime.hazard.past import Past
from stan_free_models.lifetime.parts import Part
from stan_free_models.records.histories import Records
from stan_free_models.records.lives import Spells
from stan_free_models.sampling.random_streams import Stream
from stan_free_models.tally import ONE, Counts, Tally, add_tallies, under
from stan_free_models.usage.mileage_posterior import Posterior
from stan_free_models.usage.vehicle_paths import Conditions, VehiclePaths, vehicle_paths

PATHS = 120_000  # a small fleet gets several mileage draws a vehicle, to make up so many
MOST_PATHS = 20
MOST_DUE = 1e4
ABSURD = 1.5  # times the limit of distance


def tally_exposure(
    conditions: Conditions, parts: list[tuple[Part, Pilot, int]], records: Records, posterior: Posterior, draws: int
) -> Tally:
    """From the first so many `draws`. Each part comes with its pilot, and with the number of records in the fleet."""
    if draws < conditions.drawn.draws:
        conditions = replace(conditions, drawn=replace(conditions.drawn, draws=draws))
        posterior = replace(posterior, rate=posterior.rate[:, :draws], noise=posterior.noise[:, :draws])
    pasts = [Past(pilot, part, conditions, records) for part, pilot, _ in parts]
    picks = picks_for(conditions, PATHS // parts[0][2])
    return count_exposure(pasts, vehicle_paths(conditions, records, posterior), picks, records.segment)


def picks_for(conditions: Conditions, affordable: int) -> int:
    """Of each vehicle's mileage draws."""
    return 1 if conditions.past_is_certain else int(np.clip(affordable, 1, MOST_PATHS))


def count_exposure(
    pasts: list[Past], blocks: Iterable[tuple[slice, VehiclePaths]], picks: int, segment: Array
) -> Tally:
    picked: list[list[tuple[Array, ...]]] = [[] for _ in pasts]
    by_fleet_draw: list[Tally] = []
    for rows, paths in blocks:
        uniforms = paths.uniforms(Stream.PATHS)
        wanted, dither = (np.arange(picks, dtype=np.float32) + uniforms[:, :1]) / picks, uniforms[:, -1].copy()
        for index, past in enumerate(pasts):
            running = past.running(rows, paths)
            weight, draws = running.weight, running.weight.shape[1]
            # Several picks are spread evenly over a vehicle's mileages.
            order = np.argsort(np.broadcast_to(running.spell.last, weight.shape), axis=1) if picks > 1 else None
            below = (weight if order is None else np.take_along_axis(weight, order, 1)).cumsum(axis=1)
            pick = np.minimum((below[:, None] < draws * wanted[..., None]).sum(axis=2), draws - 1)
            pick = pick if order is None else np.take_along_axis(order, pick, 1)
            ends, firsts, lasts = (
                np.take_along_axis(np.broadcast_to(one, weight.shape), pick, 1)
                for one in (running.spell.end, running.spell.first, running.spell.last)
            )
            believed = _believed(past, rows, running.spell.last)
            picked[index].append((ends, firsts, lasts, believed, dither))
            due = np.rint(np.minimum(running.due_by_distance, MOST_DUE) * weight * ONE).astype(np.int64)
            due = (past.fitted.count[rows] * believed) @ due
            by_fleet_draw.append(under(index, {"due by draw": Counts.from_dense(due)}))
    tallies = [
        under(
            index,
            _count(past, segment, *map(np.concatenate, zip(*own, strict=True))),
        )
        for index, (past, own) in enumerate(zip(pasts, picked, strict=True))
    ]
    return add_tallies([*tallies, *by_fleet_draw])


def _believed(past: Past, rows: slice, observed: Array) -> Array:
    """By the part's last reading, or by its `observed` mileages where the record of repairs ends before that."""
    limits, reached = past.pilot.axes.limits, np.minimum(past.fitted.lives.running[rows], observed.max(axis=1))
    return reached < (ABSURD * limits[0] if limits else np.inf)


def _count(
    past: Past, segment: Array, ends: Array, firsts: Array, lasts: Array, believed: Array, dither: Array
) -> Tally:
    """`ends`, `firsts` and `lasts` are the running spells' picked days and mileages, of shape (vehicle, pick)."""
    axes, pilot, ended, (n, picks) = past.pilot.axes, past.pilot, past.fitted.ended, ends.shape
    running = past.fitted.running[np.repeat(np.arange(n), picks)]
    running = replace(running, end=ends.ravel(), first=firsts.ravel(), last=lasts.ravel())
    spells = Spells(*map(np.concatenate, zip(vars(ended).values(), vars(running).values(), strict=True)))
    spell, month, piece = _by_month(spells, axes)
    cohort, wear, is_ended = past.cohort[piece.vehicle], past.wear[piece.vehicle], spell < len(ended.end)
    factor = pilot.month_factor[month] * pilot.part_factor(cohort, piece.spare)

    own_due = np.rint(np.minimum(factor * sum(pilot.due(piece, wear)), MOST_DUE) * ONE).astype(np.int64)
    whole = np.bincount(spell, own_due, len(spells.end)).astype(np.int64)[: len(ended.end)]

    def before(values: Array) -> Array:
        """For each piece, the sum over its vehicle's earlier spells."""
        totals = np.bincount(ended.vehicle, values, n)[running.vehicle]
        return np.append(sums_before(ended.vehicle, values), totals)[spell]

    due, earlier = before(whole) + sums_before(spell, own_due), before(past.failed.astype(np.int64))
    # Rounded at random, or vehicles that move in step would all err alike.
    history, share = _history_classes(earlier, due + own_due / 2)
    history += dither[piece.vehicle] < share
    own = own_factor(pilot.repeat, *history_values(np.arange(CLASSES)))[history] * np.where(is_ended, 1, 1 / picks)
    count = past.fitted.count[piece.vehicle]
    ages = piece.start - piece.fitted, piece.end - piece.fitted
    fitted = believed[piece.vehicle]
    for reached, limit in zip((piece.first, ages[0], earlier), axes.limits, strict=False):
        fitted &= reached < limit
    own *= count * fitted

    bins = [
        [clock.locate(one * wear) for one in both]
        for clock, both in ((axes.distance, (piece.first, piece.last)), (axes.age, ages))
    ]
    row = (month * len(axes.cohorts) + cohort) * 2 + piece.spare
    period = piece.spare * 2 + axes.recent[month]
    tally = {
        "exposure": _exposure(row, own, bins, axes),
        "exposure by history": _exposure(history * 4 + period, own * factor, bins, axes),
    }
    failed = is_last(spell) & np.append(past.failed, running.failed)[spell]
    failed, beyond = failed & fitted, failed & ~fitted
    cell = (bins[0][1][0] * axes.age.size + bins[1][1][0])[failed]
    cells, replaced = axes.distance.size * axes.age.size, beyond | (is_last(spell) & is_ended & ~axes.counted[month])
    # A failure ends its piece. Were it classed by the piece's middle, each one would add false evidence for `repeat`.
    lower, share = _history_classes(earlier[failed], due[failed] + own_due[failed])
    upper = np.rint(share * ONE).astype(np.int64)
    by_history = (np.array([lower, lower + 1]) * 4 + period[failed]).ravel()
    quickening = axes.quickening(piece.fitted[failed], np.minimum(piece.end[failed], axes.as_of))
    period_cell = axes.recent[month[failed]] * cells + cell
    tally |= {
        "failures": Counts.of(row[failed], count[failed]),
        "failures by history": Counts.of(by_history, (np.array([ONE - upper, upper]) * count[failed]).ravel()),
        "failures by cell": Counts.of(period_cell, count[failed]),
        "quickening by cell": Counts.of(period_cell, np.ceil(quickening * ONE).astype(np.int64) * count[failed]),
        "replaced": Counts.of(month[replaced], count[replaced]),
    }
    if past.fitted.wear is not None:
        tally["exposure by segment"] = _exposure(segment[piece.vehicle], own * factor, bins, axes)
        tally["failures by segment"] = Counts.of(segment[piece.vehicle[failed]] * cells + cell, count[failed])
    return tally


def _by_month(spells: Spells, axes: Axes) -> tuple[Array, Array, Spells]:
    """The spells cut at the ends of months: for each piece its spell and its month, and the piece itself."""
    first = axes.month_index(spells.start)
    months = np.where(spells.end > axes.edges[0], np.maximum(axes.month_index(spells.end) - first, 0) + 1, 0)
    spell = np.repeat(np.arange(len(first)), months)
    month = first[spell] + np.arange(len(spell)) - (np.cumsum(months) - months)[spell]
    piece, use = spells[spell], axes.use_until(axes.edges)
    began, whole = (
        axes.use_until(spells.start)[spell],
        (axes.use_until(spells.end) - axes.use_until(spells.start))[spell],
    )
    shares = (np.clip((use[month + side] - began) / np.maximum(whole, 1e-9), 0, 1) for side in (0, 1))
    low, high = (piece.first + np.maximum(piece.last - piece.first, 0) * share for share in shares)
    start = np.maximum(piece.start, axes.edges[month])
    end = np.maximum(np.minimum(piece.end, axes.edges[month + 1]), start)
    high = np.where(is_last(spell), np.maximum(piece.last, low), high)
    return spell, month, replace(piece, start=start, end=end, first=low, last=high)


def _history_classes(failures: Array, due: Array) -> tuple[Array, Array]:
    """The lower of the two classes between which each history lies, and the upper one's share. `due` is in 1 / ONE."""
    position = np.interp(due, DUE_CLASSES * ONE, np.arange(len(DUE_CLASSES)))
    lower = np.minimum(position.astype(int), len(DUE_CLASSES) - 2)
    return _nearest(FAILURE_CLASSES, failures) * len(DUE_CLASSES) + lower, position - lower


def _nearest(classes: Array, values: Array) -> Array:
    return np.searchsorted((classes[1:] + classes[:-1]) / 2, values)


def _exposure(row: Array, weight: Array, bins: list[list[tuple[Array, Array]]], axes: Axes) -> Counts:
    """By (row, bin), where the bins of age follow those of distance. `bins` locates each piece's two ends on each."""
    used = np.flatnonzero(np.bincount(row))
    row, weight, tables = np.searchsorted(used, np.arange(row.max(initial=0) + 1))[row], np.rint(weight * ONE), []
    for size, ends in zip((axes.distance.size, axes.age.size), bins, strict=True):
        table = np.zeros((len(used), size))
        for sign, (index, share) in zip((-1, 1), ends, strict=True):
            ending, within = (
                np.bincount(row * size + index, one, table.size).reshape(table.shape)
                for one in (weight, np.rint(weight * share))
            )
            table += sign * (within + np.cumsum(ending[:, ::-1], axis=1)[:, ::-1] - ending)
        tables.append(table)
    counts, width = Counts.from_dense(np.hstack(tables)), axes.distance.size + axes.age.size
    return Counts(used[counts.index // width] * width + counts.index % width, counts.count)
