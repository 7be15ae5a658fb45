"""Thinning keeps about a reading a month, whatever the pieces in which a table comes."""

import numpy as np
import pandas as pd
import pytest

from stan_free_models.records.histories import Events
from stan_free_models.records.thinning import thinned


@pytest.fixture(scope="module")
def table():
    """Many rows share a day, some also an odometer, and vehicles have from a few rows to hundreds."""
    rng = np.random.default_rng(1)
    vehicle = rng.geometric(0.15, 4000)
    return pd.DataFrame({"vehicle": vehicle, "day": rng.integers(0, 400, 4000), "odometer": rng.integers(0, 3, 4000)})


def thin(rows, cuts=()):
    readings = Events(*(rows[name].to_numpy() for name in ("vehicle", "day", "odometer")))
    return rows.iloc[thinned(readings, rows.index.to_numpy(), cuts)]


def test_the_first_day_the_last_of_each_month_and_the_last_three_days_are_kept(table):
    expected = set()
    for _, rows in table.groupby("vehicle"):
        best_of_day = rows.groupby("day")["odometer"].idxmax()
        months = pd.to_datetime(best_of_day.index, unit="D").to_period("M")
        expected |= {best_of_day.iloc[0], *best_of_day.groupby(months).last(), *best_of_day.iloc[-3:]}
    assert set(thin(table).index) == expected


@pytest.mark.parametrize("n_pieces", [2, 37])
def test_thinning_the_pieces_first_changes_nothing(table, n_pieces):
    shuffled = table.sample(frac=1, random_state=n_pieces)
    pieces = [thin(shuffled.iloc[start::n_pieces]) for start in range(n_pieces)]
    pd.testing.assert_frame_equal(thin(pd.concat(pieces)), thin(table))


def test_more_rows_never_thin_to_fewer(table):
    """The bound on the driver's sample rests on this."""
    rows = table[table["vehicle"] == 3].head(80)
    assert np.diff([len(thin(rows.head(n_rows))) for n_rows in range(1, 81)]).min() >= 0


def test_a_cut_keeps_what_an_earlier_as_of_date_would(table):
    expected = thin(table[table["day"] <= 200])
    pd.testing.assert_frame_equal(thin(thin(table, cuts=(200,)).query("day <= 200")), expected)
    assert not thin(thin(table).query("day <= 200")).equals(expected)
