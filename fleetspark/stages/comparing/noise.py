"""How far the stocks of two runs may lie apart by their random numbers alone."""

import math

from fleetspark.stages.summary_types import Summary

# A change is noise up to so many Monte Carlo errors of the difference of the two stocks. A judgement.
STANDARD_ERRORS = 3
# The same for the errors that come from the random numbers of the two fits. A judgement.
STANDARD_ERRORS_OF_FITS = 2

# The share of the draws' noise that a step can hold depends on how much luck its two states have in common.
# On one set of draws, it is the error of one stock.
ON_SAME_DRAWS = 1 / (STANDARD_ERRORS * math.sqrt(2))
# For two projections of one fit. A judgement.
ON_SAME_FIT = 0.5
# Two fits have no luck in common.
ON_OTHER_FIT = 1.0

# A stock's Monte Carlo error leaves out the luck of a full fit. Its standard deviation is taken as this share of that
# of the demand's rate. A judgement, a little above what the seeds of small simulated fleets show.
LUCK_OF_FIT = 0.1
LUCK_OF_FIT_WITH_SEGMENTS = 0.2
# The width of a normal's 90% interval, in standard deviations.
WIDTH_OF_INTERVAL = 3.29


def noise_of_draws(parts: list[Summary]) -> float:
    """Give the noise in a difference between the stocks of some parts, from their Monte Carlo errors."""
    errors = [part["stock"]["monte_carlo_error"] for part in parts]
    return STANDARD_ERRORS * math.hypot(*errors)


def noise_of_fits(parts: list[Summary]) -> float:
    """Give the noise in a difference between the stocks of some parts that comes from the sampling of their fits.

    A rare part's posterior is worked out on a grid, and adds nothing.
    """
    errors = [_error_of_fit(part) for part in parts if part.get("fitted") != "catalogue"]
    return STANDARD_ERRORS_OF_FITS * math.hypot(*errors)


def _error_of_fit(part: Summary) -> float:
    """Give the standard deviation of a fully fitted part's stock that is due to the random numbers of its fit."""
    demand = part.get("need") or part["future_failures"]
    variance_of_demand = ((demand["q95"] - demand["q05"]) / WIDTH_OF_INTERVAL) ** 2
    # A Poisson count adds its mean to the variance of its rate.
    variance_of_rate = variance_of_demand - demand["mean"]
    has_segments = len(part.get("segments", ())) > 1
    luck = LUCK_OF_FIT_WITH_SEGMENTS if has_segments else LUCK_OF_FIT
    return luck * math.sqrt(max(variance_of_rate, 0))
