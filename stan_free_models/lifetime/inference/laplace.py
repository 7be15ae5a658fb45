"""The mode of the posterior under one structure, by Newton's method, and Laplace's approximation around it."""

from dataclasses import dataclass, field, replace

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.lifetime.inference.problem import Problem
from stan_free_models.lifetime.inference.sizes import Alternatives, NormalLikelihood, weigh_sizes
from stan_free_models.lifetime.inference.structure import Structure

# Of the wear parameters, for finite differences. With a million failures, rounding and truncation then err alike.
NUDGE = 2e-4
MAX_NEWTON_STEPS = 50
# A mode is reached when a step promises less log density than this.
MIN_GAIN = 0.02
# No wear parameter or coefficient moves further in one step; all are logs.
MAX_MOVE = 1.5
# The shares of a step that are tried, in one call of the model, where the whole of it leads down.
SHORTER_STEPS = (0.6, 0.3, 0.1, 0.03, 0.01, 0.001)
# No direction is taken to be flatter than this: that of a normal with a standard deviation of 7.
MIN_CURVATURE = 0.02
# The turns between climbing and choosing the sizes of the effects.
MAX_TURNS = 4


@dataclass(frozen=True)
class Point:
    """A value of all of one structure's parameters."""

    structure: Structure
    parameters: Array  # of the wear
    coefficients: Array
    deviations: Array  # of the coefficients' prior; 0 for those that are absent

    @property
    def present(self) -> Array:
        """The indices of the coefficients that are not absent."""
        return np.flatnonzero(self.deviations)

    @property
    def standardised(self) -> Array:
        """Each coefficient in standard deviations of its prior, and 0 where it is absent."""
        return np.divide(self.coefficients, self.deviations, np.zeros(len(self.deviations)), where=self.deviations > 0)


@dataclass(frozen=True)
class Slopes:
    """The log density at a point, and its derivatives by the wear parameters."""

    log_density: float
    gradient: Array  # (parameter,)
    curvature: Array  # (parameter, parameter): minus the Hessian
    expected: Array  # (row,): failures
    expected_gradient: Array  # (parameter, row)


@dataclass(frozen=True)
class Mode:
    """A peak of the posterior under one structure."""

    point: Point
    slopes: Slopes
    covariance: Array  # of the wear parameters, with the coefficients integrated out
    log_evidence: float  # by Laplace's approximation, with the structure's prior, for the point's deviations alone
    sizes: list[Alternatives] = field(default_factory=list)

    @property
    def structure(self) -> Structure:
        """The structure of which this is a mode."""
        return self.point.structure

    @property
    def score(self) -> float:
        """The log of the posterior mass around this mode, over all sizes of the effects, up to a constant."""
        return self.log_evidence + sum(alternatives.log_gain_from_averaging for alternatives in self.sizes)


def with_best_sizes(problem: Problem, mode: Mode) -> Mode:
    """Choose the most probable sizes of the effects and climb to their mode, in turns, until the choice stands."""
    for turn in range(MAX_TURNS):
        likelihood = _coefficient_likelihood(problem, mode)
        sizes, variance = weigh_sizes(problem.blocks, likelihood, mode.point.deviations**2)
        deviations = np.sqrt(variance)
        if np.allclose(deviations, mode.point.deviations):
            return replace(mode, sizes=sizes)
        start = replace(mode.point, coefficients=mode.point.coefficients * (deviations > 0), deviations=deviations)
        chosen = replace(climb(problem, start), sizes=sizes)
        if turn and chosen.score < mode.score:
            break
        mode = chosen
    return mode


def climb(problem: Problem, point: Point) -> Mode:
    """Go from a point to the nearest mode, in the wear parameters and the coefficients, by Newton's method."""
    slopes = _slopes_at(problem, point)
    for steps_left in reversed(range(MAX_NEWTON_STEPS)):
        gradient, precision = _joint_derivatives(problem, point, slopes)
        step = np.linalg.solve(precision, gradient)
        if not (steps_left and step @ gradient / 2 > MIN_GAIN):
            break
        higher = _step_up(problem, point, step, slopes.log_density)
        if not higher:
            break
        point, slopes = higher

    n_parameters, structure = len(point.parameters), point.structure
    log_volume = (len(precision) * np.log(2 * np.pi) - np.linalg.slogdet(precision).logabsdet) / 2
    log_prior = structure.log_prior(has_meter=not problem.design.axes.by_age) + np.log(structure.n_orders)
    covariance = np.linalg.solve(precision, np.eye(len(precision), n_parameters))[:n_parameters]
    return Mode(point, slopes, covariance, float(slopes.log_density + log_volume + log_prior))


def _slopes_at(problem: Problem, point: Point) -> Slopes:
    """Differentiate the log density and the expected failures by the wear parameters, by central differences."""
    n_parameters = len(point.parameters)
    first, second = np.triu_indices(n_parameters, k=1)
    single = np.eye(n_parameters)
    directions = np.vstack([single, single[first] + single[second]])
    nudged = point.parameters + NUDGE * np.vstack([np.zeros(n_parameters), directions, -directions])
    at = problem.evaluate(point.structure, nudged, point.standardised, point.deviations)

    centre, (forward, backward) = at.log_density[0], np.split(at.log_density[1:], 2)
    with np.errstate(invalid="ignore"):
        along_directions = np.nan_to_num((2 * centre - forward - backward) / NUDGE**2, posinf=1e12, neginf=-1e12)
        gradient = np.nan_to_num((forward - backward)[:n_parameters] / (2 * NUDGE), posinf=0, neginf=0)
    along_single, along_pairs = np.split(along_directions, [n_parameters])
    curvature = np.diag(along_single)
    curvature[first, second] = curvature[second, first] = (along_pairs - along_single[first] - along_single[second]) / 2
    expected_forward, expected_backward = np.split(at.expected[1:], 2)
    expected_gradient = (expected_forward[:n_parameters] - expected_backward[:n_parameters]) / (2 * NUDGE)
    return Slopes(float(centre), gradient, curvature, at.expected[0], expected_gradient)


def _joint_derivatives(problem: Problem, point: Point, slopes: Slopes) -> tuple[Array, Array]:
    """Give the gradient and minus the Hessian, over the wear parameters followed by the standardised coefficients.

    Those of the coefficients are a Poisson regression's. The matrix is made positive definite.
    """
    present = point.present
    matrix = problem.matrix[:, present] * point.deviations[present]
    coefficient_gradient = (problem.failures - slopes.expected) @ matrix - point.standardised[present]
    among_coefficients = np.eye(len(present)) + matrix.T * slopes.expected @ matrix
    across = slopes.expected_gradient @ matrix
    explained = across @ np.linalg.solve(among_coefficients, across.T)
    among_parameters = _positive_definite(slopes.curvature - explained) + explained
    precision = np.block([[among_parameters, across], [across.T, among_coefficients]])
    return np.append(slopes.gradient, coefficient_gradient), precision


def _step_up(problem: Problem, point: Point, step: Array, log_density: float) -> tuple[Point, Slopes] | None:
    """Take Newton's `step` from a point, or a part of it, to where there is more than this `log_density`.

    Returns the point reached and its slopes, or None if no part of the step leads up.
    """
    parameter_step, present_step = np.split(step, [len(point.parameters)])
    coefficient_step = np.zeros(problem.n_coefficients)
    coefficient_step[point.present] = present_step * point.deviations[point.present]
    longest = 1 / max(1, np.abs(np.append(parameter_step, coefficient_step)).max() / MAX_MOVE)

    def moved(share: float) -> Point:
        """Give the point after this `share` of the longest step that is allowed."""
        return replace(
            point,
            parameters=point.parameters + share * longest * parameter_step,
            coefficients=point.coefficients + share * longest * coefficient_step,
        )

    slopes = _slopes_at(problem, moved(1))
    if slopes.log_density > log_density:
        return moved(1), slopes
    nearer = [moved(share) for share in SHORTER_STEPS]
    parameters = np.array([candidate.parameters for candidate in nearer])
    standardised = np.array([candidate.standardised for candidate in nearer])
    reached = problem.evaluate(point.structure, parameters, standardised, point.deviations).log_density
    best = nearer[reached.argmax()]
    return (best, _slopes_at(problem, best)) if reached.max() > log_density else None


def _coefficient_likelihood(problem: Problem, mode: Mode) -> NormalLikelihood:
    """Approximate the likelihood of all coefficients as normal near a mode, with the wear parameters integrated out."""
    matrix, slopes = problem.matrix, mode.slopes
    across = slopes.expected_gradient @ matrix
    wear_response = np.linalg.solve(_positive_definite(slopes.curvature), across)
    information = matrix.T * slopes.expected @ matrix - across.T @ wear_response
    gradient = (problem.failures - slopes.expected) @ matrix - slopes.gradient @ wear_response

    # Off the mode of the absent coefficients, a direction can seem to have less than no information.
    values, vectors = np.linalg.eigh(information)
    informed = vectors[:, values > 0]
    information = informed * values[values > 0] @ informed.T
    return NormalLikelihood(information, informed @ (gradient @ informed) + information @ mode.point.coefficients)


def _positive_definite(curvature: Array) -> Array:
    """Give the matrix with the same eigenvectors, and eigenvalues of the same size but at least MIN_CURVATURE.

    Off a mode, and at one that is barely there, the curvature can vanish or turn.
    """
    values, vectors = np.linalg.eigh(curvature)
    return vectors * np.maximum(np.abs(values), MIN_CURVATURE) @ vectors.T
