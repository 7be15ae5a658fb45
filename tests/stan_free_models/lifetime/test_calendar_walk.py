"""The calendar's walk over decades."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from stan_free_models.lifetime.terms.base import BlockDraws, Outlook
from stan_free_models.lifetime.terms.calendar import FREE_MONTHS, FUTURE_PATHS, Calendar

MONTHS = np.arange(360)
# As a snapshot of format 6 stored it.
OLDER = Calendar(first_month=-60, last_month=-1, cohort_months=(-60,), doubt_of_rise=2.5)
NEWER = Calendar(first_month=-60, last_month=-1, cohort_months=(-60,), free_months=FREE_MONTHS)


def walk_of(calendar, quarterly_deviation):
    no_coefficients = np.zeros((FUTURE_PATHS, 0))
    draws = {
        "step": BlockDraws(no_coefficients, np.full(FUTURE_PATHS, quarterly_deviation)),
        "noise": BlockDraws(no_coefficients, np.zeros(FUTURE_PATHS)),
    }
    outlook = Outlook(MONTHS, 30.4 * (MONTHS + 1), SimpleNamespace(by_age=False), range(FUTURE_PATHS), seed=0)
    return calendar.ahead(draws, outlook)


def test_the_first_three_years_are_a_free_walk_and_an_older_fit_stays_free():
    older = walk_of(OLDER, 0.05)
    assert_array_equal(walk_of(NEWER, 0.05)[:, :36], older[:, :36])
    assert_allclose(older.std(axis=0), 0.05 * np.sqrt((MONTHS + 1) / 3), rtol=0.05)


def test_after_three_years_the_walk_keeps_its_spread():
    assert_allclose(walk_of(NEWER, 0.05)[:, 36:].std(axis=0), 0.05 * np.sqrt(12), rtol=0.05)


def test_even_the_wildest_walk_does_not_inflate_the_distant_mean():
    assert np.exp(walk_of(OLDER, 0.4)[:, -1]).mean() > 5
    assert np.exp(walk_of(NEWER, 0.4)[:, -1]).mean() == pytest.approx(np.exp(0.5**2 / 2), rel=0.04)
