"""How fast vehicles vanish from the routine visits for good, by year of age, whether scrapped or gone elsewhere.

This is a Cormack-Jolly-Seber model in continuous time, with the gamma frailty of Pareto/NBD. A vehicle that is still
there comes for a routine visit with the hazard

    frailty * exp(effect of the time since its last + effect of its age + effect of its age at its first)

and vanishes with a hazard by year of age. A lower rate of visits lengthens the gaps that a later visit closes, and
vanishing does not: that tells the two apart. Each vehicle counts from its first routine visit, so that owners who never
come, vehicles first seen used and records that begin late do no harm.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy  # which loads its parts on first use

from stan_free_models.arrays import YEAR, Array, is_first, run_number
from stan_free_models.usage.visit_gaps import GAP_BINS, Gaps, running_sum

# The constants of this file are judgements.
# The vehicles are put in so many equal classes by their age at their first routine visit. Late comers come seldom.
N_ENTRY_CLASSES = 5
# Prior standard deviations of the log rate of visits: of its level, and of a step between neighbouring bins or classes.
LEVEL_DOUBT = 10.0
GAP_STEP = 1.0
AGE_STEP = 0.25
ENTRY_STEP = 0.5
# The prior of the frailty's log variance.
USUAL_LOG_VARIANCE = np.log(0.2)
LOG_VARIANCE_DOUBT = 1.5
# A weak prior on the yearly hazard of vanishing, which steadies the search and is taken out of its result.
HAZARD_DOUBT = 0.5
HAZARD_STEP = 0.2
FIRST_HAZARD = 0.05
# The search ends after so many steps, or once a step gains less than this in the log posterior.
MAX_STEPS = 40
LEAST_GAIN = 0.05
MAX_HALVINGS = 10
# No parameter moves by more than this in one step.
LONGEST_STEP = 2.0
# A log likelihood ratio below this convinces nobody, whether it is overrated or not.
EVIDENCE_WORTH_CHECKING = 3.0


@dataclass(frozen=True)
class Thinning:
    """What the visits say of the yearly hazard of vanishing at each year of age, as a normal likelihood.

    Its log is hazard @ pull - hazard @ precision @ hazard / 2. This form also holds years of which nothing is known.
    """

    precision: Array  # (year, year)
    pull: Array  # (year,): the precision times the estimate
    estimate: Array  # (year,): under a weak prior, and never negative

    def less(self, known_hazard: Array) -> "Thinning":
        """Give the likelihood of what remains of the hazard, once a known part such as retirement is taken out."""
        return Thinning(self.precision, self.pull - self.precision @ known_hazard, self.estimate - known_hazard)

    def to_dict(self) -> dict[str, Any]:
        """Give the likelihood in a form that fits JSON."""
        return {name: values.tolist() for name, values in vars(self).items()}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Thinning":
        """Rebuild the likelihood from what `to_dict` gave."""
        return cls(**{name: np.array(values, float) for name, values in stored.items()})


def fit_thinning(gaps: Gaps) -> Thinning:
    """Fit the model to the gaps after routine visits, and integrate out all but the hazard by Laplace's method.

    Where visits are rare, the curvature at the mode can overrate the evidence for any vanishing at all. The normal
    likelihood is then widened until it gives the likelihood ratio against a fit without vanishing.
    """
    model = _VisitModel(gaps)
    hazard = model.blocks["hazard"]
    mode = _climb(model, model.start, hazard_is_free=True)
    estimate = mode.parameters[hazard]
    posterior_precision = np.linalg.inv(np.linalg.inv(mode.information)[hazard, hazard])
    prior_precision = model.prior_precision[hazard, hazard]
    precision = posterior_precision - prior_precision

    claimed_evidence = estimate @ posterior_precision @ estimate / 2
    trust = 1.0
    if claimed_evidence > EVIDENCE_WORTH_CHECKING:
        without_vanishing = mode.parameters.copy()
        without_vanishing[hazard] = 0
        evidence = mode.log_posterior - _climb(model, without_vanishing, hazard_is_free=False).log_posterior
        trust = float(np.clip(evidence / claimed_evidence, 0, 1))
    return Thinning(trust * precision, pull=trust * posterior_precision @ estimate, estimate=estimate)


class _Point(NamedTuple):
    """The log posterior at some parameters, with its gradient and its information matrix."""

    parameters: Array
    log_posterior: float
    gradient: Array
    information: Array


def _climb(model: "_VisitModel", start: Array, hazard_is_free: bool) -> _Point:
    """Find the posterior's mode, with the hazard kept from falling below 0, or else kept at 0.

    The search is that of Berndt, Hall, Hall and Hausman: Newton's, with the information from the vehicles' scores.
    """
    hazard = model.blocks["hazard"]
    point = model.at(start)
    for _ in range(MAX_STEPS):
        is_free = np.ones(len(start), bool)
        is_free[hazard] = hazard_is_free & ((point.parameters[hazard] > 0) | (point.gradient[hazard] > 0))
        step = np.zeros(len(start))
        step[is_free] = np.linalg.solve(point.information[np.ix_(is_free, is_free)], point.gradient[is_free])
        step /= max(np.abs(step).max() / LONGEST_STEP, 1)
        for halvings in range(MAX_HALVINGS):
            proposal = point.parameters + step / 2**halvings
            proposal[hazard] = np.maximum(proposal[hazard], 0)
            proposed = model.at(proposal)
            if proposed.log_posterior > point.log_posterior:
                break
        else:
            return point
        if proposed.log_posterior - point.log_posterior < LEAST_GAIN:
            return proposed
        point = proposed
    return point


def walk_precision(size: int, first_doubt: float, step_doubt: Array | float) -> Array:
    """Give the precision matrix of a random walk, from the standard deviations of its first value and of its steps."""
    differences = np.eye(size) - np.eye(size, k=-1)
    doubts = np.append(first_doubt, np.broadcast_to(step_doubt, size - 1))
    return differences.T @ (differences / doubts[:, None] ** 2)


class _VisitModel:
    """The log posterior of the module's model on some gaps, of which each vehicle's last is open."""

    def __init__(self, gaps: Gaps) -> None:
        """Lay out the parameters in named blocks with their priors, and index the pieces by vehicle."""
        n_years, pieces = gaps.n_years, gaps.pieces
        priors = {
            "gap": walk_precision(len(GAP_BINS), LEVEL_DOUBT, GAP_STEP),
            "age": walk_precision(n_years, AGE_STEP, AGE_STEP),
            "entry": walk_precision(N_ENTRY_CLASSES, ENTRY_STEP, ENTRY_STEP),
            "log_variance": np.full((1, 1), LOG_VARIANCE_DOUBT**-2),
            "hazard": walk_precision(n_years, HAZARD_DOUBT, HAZARD_STEP),
        }
        ends = np.cumsum([len(prior) for prior in priors.values()])
        self.blocks = {name: slice(end - len(priors[name]), end) for name, end in zip(priors, ends, strict=True)}
        self.prior_precision = scipy.linalg.block_diag(*priors.values())
        self.prior_mean = np.zeros(ends[-1])
        self.prior_mean[self.blocks["log_variance"]] = USUAL_LOG_VARIANCE

        entry_age = gaps.start_age[is_first(gaps.vehicle)]
        class_edges = np.quantile(entry_age, np.arange(1, N_ENTRY_CLASSES) / N_ENTRY_CLASSES)
        self.entry_class = np.searchsorted(class_edges, entry_age)
        self.n_vehicles = len(entry_age)
        self.pieces = pieces
        self.vehicle = run_number(gaps.vehicle)[pieces.gap]
        self.years = (pieces.end_age - pieces.start_age) / YEAR
        self.is_open = gaps.is_open[pieces.gap]
        self.n_visits = self._by_vehicle(pieces.ends_in_visit)

    @property
    def start(self) -> Array:
        """Parameters from which to search: the crude rate of visits in each bin of the gap, and a little vanishing."""
        pieces, n_bins = self.pieces, len(GAP_BINS)
        visits = np.bincount(pieces.gap_bin, pieces.ends_in_visit, n_bins)
        exposure = np.bincount(pieces.gap_bin, pieces.length * ~self.is_open, n_bins)
        parameters = self.prior_mean.copy()
        parameters[self.blocks["gap"]] = np.log((visits + 1) / (exposure + 1))
        parameters[self.blocks["hazard"]] = FIRST_HAZARD
        return parameters

    def at(self, parameters: Array) -> _Point:
        """Add the prior to the vehicles' likelihoods at these parameters."""
        log_likelihood, scores = self._likelihood(parameters)
        prior_pull = self.prior_precision @ (parameters - self.prior_mean)
        return _Point(
            parameters=parameters,
            log_posterior=log_likelihood - prior_pull @ (parameters - self.prior_mean) / 2,
            gradient=scores.sum(axis=0) - prior_pull,
            information=scores.T @ scores + self.prior_precision,
        )

    def _likelihood(self, parameters: Array) -> tuple[float, Array]:
        """Give the log likelihood, and each vehicle's derivatives of its own; shape (vehicle, parameter).

        A vehicle's fate is to vanish in the middle of a piece of its open gap, or to be there at the end. Given a fate,
        n visits where H were due have the likelihood prod(rate) * prod(1 + k * v, k < n) * (1 + v * H)^-(1 / v + n),
        for a frailty of variance v.
        """
        pieces, vehicle, is_open = self.pieces, self.vehicle, self.is_open
        block = {name: parameters[indices] for name, indices in self.blocks.items()}
        log_rate = block["gap"][pieces.gap_bin] + block["age"][pieces.year] + block["entry"][self.entry_class][vehicle]
        due = np.exp(log_rate) * pieces.length
        vanishing = block["hazard"][pieces.year] * self.years
        shape = np.exp(-block["log_variance"][0])

        # The fates: first those of vanishing, and then one of staying for each vehicle.
        n_open = int(is_open.sum())
        open_vehicle, open_due, open_vanishing = vehicle[is_open], due[is_open], vanishing[is_open]
        fate_vehicle = np.append(open_vehicle, np.arange(self.n_vehicles))
        closed_due = self._by_vehicle(due * ~is_open)
        due_by_middle = closed_due[open_vehicle] + running_sum(open_vehicle, open_due) - open_due / 2
        fate_due = np.append(due_by_middle, self._by_vehicle(due))
        power = shape + self.n_visits
        log_growth = np.log1p(fate_due / shape)
        log_growth_when_seen = np.log1p(closed_due / shape)
        silence = np.exp(-power[fate_vehicle] * (log_growth - log_growth_when_seen[fate_vehicle]))

        there_after = np.exp(-running_sum(open_vehicle, open_vanishing))
        there_at_end = np.exp(-np.bincount(open_vehicle, open_vanishing))
        joint = np.append(there_after * np.expm1(open_vanishing), there_at_end) * silence
        chance_of_silence = np.bincount(fate_vehicle, joint) + 1e-100
        fate_chance = joint / chance_of_silence[fate_vehicle]

        frailty_terms = scipy.special.gammaln(power) - scipy.special.gammaln(shape) - self.n_visits * np.log(shape)
        of_vehicles = frailty_terms - power * log_growth_when_seen + np.log(chance_of_silence)
        log_likelihood = log_rate[pieces.ends_in_visit].sum() - vanishing[~is_open].sum() + of_vehicles.sum()

        def over_later_fates(by_fate: Array) -> Array:
            """Add up, for each piece, a quantity over the fates that lie after it."""
            later = np.bincount(fate_vehicle, by_fate)[vehicle]
            later[is_open] -= running_sum(open_vehicle, by_fate[:n_open])
            return later

        mean_frailty = power[fate_vehicle] / (shape + fate_due)
        frailty_while_there = over_later_fates(fate_chance * mean_frailty)
        frailty_while_there[is_open] += (fate_chance * mean_frailty)[:n_open] / 2
        rate_score = pieces.ends_in_visit - due * frailty_while_there

        hazard_score = -over_later_fates(fate_chance)
        hazard_score[is_open] += there_after * silence[:n_open] / chance_of_silence[open_vehicle]
        hazard_score *= self.years

        shape_score = scipy.special.digamma(power) - scipy.special.digamma(shape) - self.n_visits / shape
        shape_score += np.bincount(fate_vehicle, fate_chance * (mean_frailty * fate_due / shape - log_growth))

        scores = {
            "gap": self._by_vehicle_and(pieces.gap_bin, len(GAP_BINS), rate_score),
            "age": self._by_vehicle_and(pieces.year, len(block["age"]), rate_score),
            "entry": np.eye(N_ENTRY_CLASSES)[self.entry_class] * self._by_vehicle(rate_score)[:, None],
            "log_variance": -shape * shape_score[:, None],
            "hazard": self._by_vehicle_and(pieces.year, len(block["hazard"]), hazard_score),
        }
        return float(log_likelihood), np.hstack([scores[name] for name in self.blocks])

    def _by_vehicle(self, by_piece: Array) -> Array:
        """Add up a quantity over each vehicle's pieces."""
        return np.bincount(self.vehicle, by_piece, self.n_vehicles)

    def _by_vehicle_and(self, level: Array, n_levels: int, by_piece: Array) -> Array:
        """Add up a quantity over each vehicle's pieces of each level; shape (vehicle, level)."""
        return np.bincount(self.vehicle * n_levels + level, by_piece, self.n_vehicles * n_levels).reshape(-1, n_levels)
