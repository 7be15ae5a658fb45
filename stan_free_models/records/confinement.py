"""Whether a part's repairs are confined to one kind of vehicle, beyond what luck, age and use explain.

The test goes by risk sets, as the log-rank test does. Each vehicle's first repair of the part could have come from any
vehicle that was observed at that age, or later in life for a kind that drives less. The hypothesis is that the other
kinds have the part too, and that it fails at least 1 / RATE_RATIO as often there. So a kind that is only young, little
used or somewhat sounder is not taken for one without the part.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import scipy  # which loads its parts on first use

from stan_free_models.arrays import Array
from stan_free_models.records.attributes import plain_value
from stan_free_models.records.chains import Chain, under_newest
from stan_free_models.records.histories import UNNAMED, Records

# Each bin of age ends at so many times its start.
AGE_STEP = 1.25
# They reach to about 60 years.
N_AGE_BINS = 46
# A kind on which a part fails up to so many times less often may still have it. A judgement.
RATE_RATIO = 4
# The chance of any false finding in a run, at that ratio. It is shared among all parts, columns and sets of values.
FALSE_ALARM_RATE = 0.01
# Up to this share of the repairs may lie outside the kind, as slips in a part number or an id. A judgement.
SLIPS = 0.03
# A kind of which a smaller share is still running without a repair is an outcome, as "status: failed" is. A judgement.
LEAST_SOUND = 0.02
# A part that was repaired on fewer vehicles is not tested, and so takes no share of the false alarms. A judgement.
MIN_REPAIRED = 5


@dataclass(frozen=True)
class Confinement:
    """A part whose repairs are all, or nearly all, on vehicles with some values in one column."""

    part: str
    column: str
    values: list[str]
    n_repaired: int  # vehicles with those values that had the part repaired
    n_repaired_elsewhere: int
    n_vehicles_elsewhere: int
    n_expected_elsewhere: int  # of the repaired vehicles, if the part failed alike everywhere


def tally_kinds(as_of: int, columns: Mapping[str, Array], chains: Iterable[Chain], records: Records) -> dict[str, Any]:
    """Count what `confined_parts` needs from a batch of vehicles, as dicts that add up key by key.

    `columns` holds each vehicle's value in the columns to test. The numbers in one of the `chains` are one part.
    """
    if not columns:
        return {}
    start = np.fmax(records.observed_from, records.first_day)
    end = np.fmax(np.fmin(np.fmin(records.leaves_on, records.observed_until), as_of), start)
    has_no_repair = np.bincount(records.repairs.vehicle, minlength=len(start)) == 0
    vehicles = pd.DataFrame(
        {
            "entry": _age_bin(start - records.in_service),
            "exit": _age_bin(end - records.in_service),
            "count": records.count,
            "sound": records.count * (has_no_repair & (records.leaves_on >= as_of)),
            "distance": records.count * np.rint(records.last_odometer).astype(np.int64),
            "days": records.count * (records.last_day - records.in_service),
        }
    )
    vehicle = records.repairs.vehicle
    age = _age_bin(records.repairs.day - records.in_service[vehicle])
    repairs = pd.DataFrame({"vehicle": vehicle, "part": under_newest(chains, records), "age": age})
    first = repairs.dropna().sort_values("age").drop_duplicates(["vehicle", "part"])
    first["count"] = records.count[first["vehicle"]]

    tally: dict[str, Any] = {"vehicles": {}, "repairs": {}}
    for column, values in columns.items():
        tally["vehicles"][column] = {value: _Kind.of(of_kind) for value, of_kind in vehicles.groupby(values)}
        by_cell = first.assign(value=values[first["vehicle"]]).groupby(["part", "value", "age"])["count"].sum()
        tally["repairs"][column] = by_cell.to_dict()
    return tally


def _age_bin(days: Array) -> Array:
    return np.minimum(np.log1p(np.maximum(days, 0)) / np.log(AGE_STEP), N_AGE_BINS - 1).astype(int)


@dataclass(frozen=True)
class _Kind:
    """Sums over the vehicles with one value in a column."""

    entries: Array  # (age bin,): the vehicles whose observation begins in each
    exits: Array  # (age bin,): and ends
    sound: int  # those still in service that never had a repair
    distance: int  # up to their last readings
    days: int  # in which they drove that

    @classmethod
    def of(cls, vehicles: pd.DataFrame) -> "_Kind":
        entries, exits = (np.bincount(vehicles[end], vehicles["count"], N_AGE_BINS) for end in ("entry", "exit"))
        return cls(entries, exits, *(int(vehicles[name].sum()) for name in ("sound", "distance", "days")))

    def __add__(self, other: "_Kind") -> "_Kind":
        return _Kind(**{name: value + getattr(other, name) for name, value in vars(self).items()})

    @property
    def n_vehicles(self) -> int:
        return round(self.entries.sum())

    @property
    def outlasting(self) -> Array:
        """The vehicles that are under observation at the end of each bin of age."""
        return np.cumsum(self.entries - self.exits)

    @property
    def reaching(self) -> Array:
        """The vehicles that are under observation at any time within each bin of age."""
        return np.asarray(self.outlasting + self.exits)

    def bins_behind(self, other: "_Kind") -> int:
        """Say how many bins of age later these vehicles reach the distances of the `other`; 0 if sooner or unknown."""
        if not (self.distance and self.days and other.distance and other.days):
            return 0
        pace_ratio = (other.distance / other.days) / (self.distance / self.days)
        return max(round(np.log(pace_ratio) / np.log(AGE_STEP)), 0)


def confined_parts(tally: Mapping[str, Any]) -> list[Confinement]:
    """Test each part on each column of a fleet's tally, and give for each confined part the column that shows it best.

    Bonferroni's rule allows for the parts and the columns, and for the values' having been chosen by their repairs.
    """
    candidates = list(_candidates(tally))
    best: dict[str, tuple[float, Confinement]] = {}
    for part, column, kinds, repairs in candidates:
        if not (tested := _tested(part, column, kinds, repairs)):
            continue
        log_chance, _ = tested
        if log_chance < min(np.log(FALSE_ALARM_RATE / len(candidates)), best.get(part, (0.0,))[0]):
            best[part] = tested
    return [confinement for _, (_, confinement) in sorted(best.items())]


def _candidates(tally: Mapping[str, Any]) -> Iterator[tuple[str, str, dict[str, _Kind], dict[str, Array]]]:
    """Yield each part and column, with the column's kinds and the part's first repairs by kind and bin of age.

    Spellings of one value are joined under the first of them. Vehicles without a value are left out.
    """
    for column, spellings in sorted(tally.get("vehicles", {}).items()):
        name_of: dict[str, str] = {}
        kinds: dict[str, _Kind] = {}
        for spelling, kind in sorted(spellings.items()):
            if plain_value(spelling) != UNNAMED:
                name = name_of.setdefault(plain_value(spelling), spelling)
                kinds[name] = kinds[name] + kind if name in kinds else kind
        repairs: dict[str, dict[str, Array]] = defaultdict(lambda: defaultdict(lambda: np.zeros(N_AGE_BINS)))
        kind_of = {spelling: name_of.get(plain_value(spelling)) for spelling in spellings}
        n_repaired: Counter[str] = Counter()
        for (part, _, _), count in tally["repairs"][column].items():
            n_repaired[part] += count
        for (part, spelling, age), count in tally["repairs"][column].items():
            if n_repaired[part] >= MIN_REPAIRED and (name_of_kind := kind_of[spelling]) is not None:
                repairs[part][name_of_kind][age] += count
        if len(kinds) > 1:
            yield from ((part, column, kinds, dict(by_kind)) for part, by_kind in sorted(repairs.items()))


def _tested(
    part: str, column: str, kinds: Mapping[str, _Kind], repairs: Mapping[str, Array]
) -> tuple[float, Confinement] | None:
    """Give the log chance of so few repairs outside the kinds that have them; None if there is no such divide."""
    names = _kinds_with_part(kinds, repairs)
    if len(names) == len(kinds):
        return None
    inside, *more = (kinds[name] for name in names)
    inside = sum(more, inside)
    if inside.sound < LEAST_SOUND * inside.n_vehicles:
        return None

    by_age = np.sum(list(repairs.values()), axis=0)
    # The records may end at the age of the oldest repair, with a warranty.
    n_bins = int(np.flatnonzero(by_age)[-1]) + 1
    others = [kind for name, kind in kinds.items() if name not in names]
    n_outside = np.zeros(N_AGE_BINS)
    for kind in others:
        at_same_distance = kind.outlasting[kind.bins_behind(inside) : n_bins]
        n_outside[: len(at_same_distance)] += at_same_distance
    n_inside = np.maximum(inside.reaching, 1)

    n_repaired = round(sum(repairs[name].sum() for name in names))
    n_elsewhere = round(by_age.sum()) - n_repaired
    least_expected = by_age @ (n_outside / (n_outside + RATE_RATIO * n_inside))
    # The binomial with the mean chance has the heavier lower tail than the sum of unlike chances (Hoeffding, 1956).
    chance = scipy.special.bdtr(n_elsewhere, n_repaired + n_elsewhere, least_expected / by_age.sum())
    n_divides = scipy.special.comb(len(kinds), len(names)) * (len(kinds) - 1)
    confinement = Confinement(
        part=part,
        column=column,
        values=sorted(names),
        n_repaired=n_repaired,
        n_repaired_elsewhere=n_elsewhere,
        n_vehicles_elsewhere=sum(kind.n_vehicles for kind in others),
        n_expected_elsewhere=round(by_age @ (n_outside / (n_outside + n_inside))),
    )
    return float(np.log(max(chance, 1e-300)) + np.log(n_divides)), confinement


def _kinds_with_part(kinds: Mapping[str, _Kind], repairs: Mapping[str, Array]) -> list[str]:
    """Name the kinds that have repairs, but for those whose few repairs on many vehicles can be slips."""
    n_repaired = {name: by_age.sum() for name, by_age in repairs.items()}
    share_repaired = {name: n_repaired[name] / kinds[name].n_vehicles for name in sorted(repairs)}
    # As the repaired vehicles see it, so that a small kind with one repair does not set the standard.
    usual_share = np.average(list(share_repaired.values()), weights=[n_repaired[name] for name in share_repaired])
    slips = [name for name, share in share_repaired.items() if share < SLIPS * usual_share]
    if sum(n_repaired[name] for name in slips) > SLIPS * sum(n_repaired.values()):
        slips = []
    return [name for name in share_repaired if name not in slips]
