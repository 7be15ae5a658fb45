"""The outlook of any vehicle from its history, by a fitted snapshot that holds no vehicle's records."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from stan_free_models.arrays import YEAR, Array
from stan_free_models.cleaning import clean_histories
from stan_free_models.driving import FleetDriving
from stan_free_models.lives import Records, part_lives
from stan_free_models.mileage import mileage_posterior
from stan_free_models.odometers import Usual
from stan_free_models.risk import MEASURES, Outlook, assess, make_outlook, use_between
from stan_free_models.streams import vehicle_keys
from stan_free_models.weibull import WeibullMixture

CHUNK = 2000  # vehicles


@dataclass(frozen=True)
class Scorer:
    """`stored` is the model's JSON."""

    stored: dict[str, Any]

    @cached_property
    def outlook(self) -> Outlook:
        mixture = WeibullMixture(*(np.array(self.stored["lifetime"][name]) for name in ("weight", "shape", "scale")))
        fleet = FleetDriving.from_dict(self.stored["fleet"])
        rest = (self.stored[name] for name in ("knee", "days_ahead", "draws", "seed"))
        return make_outlook(mixture, fleet, *rest, not fleet.noise.constant)  # type: ignore[call-arg]

    def predict(self, vehicles: pd.DataFrame) -> pd.DataFrame:
        """From the columns vehicle_id, dates, mileages, repairs and horizon.

        The window runs to the horizon from the as-of date, or from the vehicle's last reading if that is later.
        """
        chunks = [self._measures(vehicles.iloc[at : at + CHUNK]) for at in range(0, len(vehicles), CHUNK)]
        result = pd.DataFrame(np.vstack(chunks or [np.zeros((0, len(MEASURES)))]), vehicles.index, MEASURES)
        result.insert(0, "vehicle_id", vehicles["vehicle_id"].astype(str).to_numpy())
        return result

    def _measures(self, vehicles: pd.DataFrame) -> Array:
        outlook, draws, ids = self.outlook, self.stored["draws"], vehicles["vehicle_id"].astype(str).to_numpy(object)
        fleet = outlook.fleet
        given = zip(ids, vehicles["dates"], vehicles["mileages"], vehicles["repairs"], strict=True)
        rows = [_history(*one, fleet.as_of) for one in given]
        owner = np.repeat(np.arange(len(ids)), [len(day) for day, _, _ in rows])
        day, odometer, repair = map(np.concatenate, zip(*rows, strict=True))
        histories = clean_histories(
            owner, day, odometer, repair, Usual(**self.stored["usual"]), int(day.max(initial=fleet.as_of)) + 1
        )
        posterior = mileage_posterior(histories, vehicle_keys(ids), fleet, outlook.seed, draws)
        running = part_lives(Records.of(histories), "new").running

        start = np.maximum(posterior.last_day - fleet.as_of, 0)
        end = _days(vehicles["horizon"], "the column horizon") - fleet.as_of
        if (bad := (end <= start) | (end > 51 * YEAR)).any():
            raise ValueError(
                f'Vehicle "{ids[bad.argmax()]}": the horizon must lie after its last reading and after the as-of date, '
                f"{np.datetime64(fleet.as_of, 'D')}, and within 50 years."
            )
        result = np.empty((len(ids), len(MEASURES)))
        for (first, last), own in pd.DataFrame({"start": start, "end": end}).groupby(["start", "end"]).indices.items():
            use, mean_use = use_between(fleet, first, last, draws, outlook.seed)
            window = replace(outlook, days_ahead=last - first, use=use, mean_use=mean_use)
            result[own] = np.column_stack(list(assess(window, posterior[own], running[own], np.zeros(0))[0].values()))
        return result


def _history(name: str, dates: Any, mileages: Any, repairs: Any, as_of: int) -> tuple[Array, Array, Array]:
    dates, mileages, repairs = (list(one) if np.ndim(one) else [] for one in (dates, mileages, repairs))
    if not len(dates) == len(mileages) == len(repairs):
        raise ValueError(f'Vehicle "{name}": dates, mileages and repairs must be equally long.')
    if not dates:  # new on the as-of date
        return np.array([as_of]), np.zeros(1), np.zeros(1, bool)
    if any(flag not in (0, 1) for flag in repairs):
        raise ValueError(f'Vehicle "{name}": repairs must be 0 or 1, or true or false.')
    return _days(dates, f'the dates of vehicle "{name}"'), np.array(mileages, float), np.array(repairs, bool)


def _days(values: Any, what: str) -> Array:
    texts = [str(value)[:10] for value in values]
    try:
        if all(len(text) == 10 and text[4] == "-" for text in texts):
            return np.array(texts, "datetime64[D]").astype(np.int64)
    except ValueError:
        pass
    raise ValueError(f"Write {what} as real dates in the form YYYY-MM-DD.")
