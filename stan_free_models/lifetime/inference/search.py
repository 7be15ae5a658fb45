"""Finding the probable structures: from each good one to its neighbours, as long as they are good too.

This is Occam's window (Madigan and Raftery, 1994), with Laplace's approximation as the score.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.lifetime.inference.laplace import Mode, Point, climb, with_best_sizes
from stan_free_models.lifetime.inference.problem import Problem
from stan_free_models.lifetime.inference.structure import Named, Structure
from stan_free_models.lifetime.terms import repeat

# Where a further weak population is looked for: its log cumulative hazard at the pivot, and its log odds. It may be
# small and spent early, or large and late.
WEAK_POPULATION_STARTS = ((2.0, -4.0), (-1.0, -3.0), (-2.5, -1.0))
# Wear by age starts with a log cumulative hazard so far below that of wear by distance, each at its pivot.
AGE_START_BELOW = 0.5
# Part sales can show a wear-out by age of which the records have no trace, so it is looked for with this shape too.
STEEP_AGE_SHAPE = 4.0
# Two climbs have reached the same mode if they end within so many standard deviations of each other.
SAME_MODE = 1.0
# A structure keeps the modes whose log evidence is within this of its highest.
RIVALRY = 4.0


def find_modes(problem: Problem, window: float, earlier: Sequence[Point] = ()) -> list[Mode]:
    """Find the modes of the structures that matter, the most probable first.

    Each structure whose score is within `window` of the best has its neighbours tried. Where a structure has points
    from an `earlier` search on a similar table, its climbs start from those, and the search from the first of them.
    """
    earlier = [point for point in earlier if problem.allows(point.structure)]
    first_structure = earlier[0].structure if earlier else problem.simplest_structure
    found: dict[Structure, list[Mode]] = {}

    def explore(structure: Structure, new_starts: list[Point]) -> None:
        """Find a structure's modes from its earlier points, or if it has none, from these new starts."""
        known_starts = [point for point in earlier if point.structure == structure]
        found[structure] = _distinct_modes(problem, known_starts or new_starts)

    explore(first_structure, [] if earlier else _first_starts(problem))
    expanded: set[Structure] = set()
    while True:
        leaders = sorted((modes[0] for modes in found.values()), key=lambda mode: -mode.score)
        waiting = [mode for mode in leaders if mode.structure not in expanded]
        if not waiting or waiting[0].score < leaders[0].score - window:
            break
        parent = waiting[0]
        expanded.add(parent.structure)
        for structure in parent.structure.neighbours():
            if structure not in found and problem.allows(structure):
                explore(structure, _starts_from(problem, parent.point, structure))
    return sorted((mode for modes in found.values() for mode in modes), key=lambda mode: -mode.score)


def _distinct_modes(problem: Problem, starts: list[Point]) -> list[Mode]:
    """Climb from each start, and give the different modes that rival the highest, the most probable first."""
    peaks = sorted((climb(problem, start) for start in starts), key=lambda mode: -mode.log_evidence)
    distinct = peaks[:1]
    for peak in peaks[1:]:
        is_rival = peak.log_evidence > peaks[0].log_evidence - RIVALRY
        if is_rival and all(_deviations_apart(peak, other) > SAME_MODE for other in distinct):
            distinct.append(peak)
    return sorted((with_best_sizes(problem, peak) for peak in distinct), key=lambda mode: -mode.score)


def _deviations_apart(mode: Mode, other: Mode) -> float:
    """Give the Mahalanobis distance of one mode's wear parameters from another's, under the other's covariance."""
    difference = mode.point.parameters - other.point.parameters
    return float(np.sqrt(max(difference @ np.linalg.solve(other.covariance, difference), 0)))


def _prior_centre(problem: Problem) -> Named:
    """Give the middle of the prior of every free variable that any structure has."""
    priors = problem.priors
    return {
        "distance_log_shape": priors.distance.log_shape_mean,
        "distance_pivot_hazard": priors.distance.typical_pivot_hazard,
        "weak_log_odds": np.full(2, priors.weak_log_odds_mean),
        "age_log_shape": priors.age.log_shape_mean,
        "age_pivot_hazard": priors.age.typical_pivot_hazard,
        "log_frailty_variance": np.log([repeat.TYPICAL_VARIANCE]),
        "retention": np.zeros(problem.simplest_structure.n_retention),
    }


def _first_starts(problem: Problem) -> list[Point]:
    """Give starts for the simplest structure: the prior's centre, with the main Weibull at the failures' level."""
    variables, absent = _prior_centre(problem), np.zeros(problem.n_coefficients)
    structure = replace(problem.simplest_structure, components=1)
    if problem.failures.any():
        # With so small a hazard the expected failures are proportional to it.
        small_hazard = np.array([-5.0])
        trial = structure.packed(variables | {"distance_pivot_hazard": small_hazard})
        expected = problem.evaluate(structure, trial[None], absent, absent).expected.sum()
        level = small_hazard + np.log(problem.failures.sum() / (expected + 1e-9))
        variables["distance_pivot_hazard"] = np.clip(level, -30, 2)
    starts = [Point(structure, structure.packed(variables), absent, absent)]
    while structure != problem.simplest_structure:
        best = max((climb(problem, start) for start in starts), key=lambda mode: mode.log_evidence)
        structure = replace(structure, components=structure.components + 1)
        starts = _starts_from(problem, best.point, structure)
    return starts


def _starts_from(problem: Problem, parent: Point, structure: Structure) -> list[Point]:
    """Give starts for a neighbour of the `parent`'s structure: what they share stays, and what is new is guessed."""
    centre, inherited = _prior_centre(problem), parent.structure.named(parent.parameters)

    def extended(name: str, value: Array | float) -> Array:
        """Give the parent's values of a variable, followed by a further `value`."""
        return np.append(inherited[name], value)

    variables = {name: extended(name, centre[name][len(inherited[name]) :]) for name in centre}
    main_pivot_hazard = inherited["distance_pivot_hazard"][0]
    if structure.age and not parent.structure.age and problem.failures.any():
        variables["age_pivot_hazard"] = np.array([main_pivot_hazard - AGE_START_BELOW])
    guesses = [variables]
    if structure.age and not parent.structure.age and problem.sales:
        takes_over = {
            "age_log_shape": np.log([STEEP_AGE_SHAPE]),
            "age_pivot_hazard": np.array([main_pivot_hazard]),
            "distance_pivot_hazard": variables["distance_pivot_hazard"] - np.eye(3)[0],
        }
        guesses.append(variables | takes_over)
    if structure.components > parent.structure.components:
        guesses = [
            variables
            | {
                "distance_pivot_hazard": extended("distance_pivot_hazard", pivot_hazard),
                "weak_log_odds": extended("weak_log_odds", log_odds),
            }
            for pivot_hazard, log_odds in WEAK_POPULATION_STARTS
        ]
    return [replace(parent, structure=structure, parameters=structure.packed(guess)) for guess in guesses]
