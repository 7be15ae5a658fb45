"""Which ways to fail a model has, and so which wear parameters."""

from dataclasses import dataclass, replace

import numpy as np

from stan_free_models.arrays import Array
from stan_free_models.lifetime.terms.age import AGE_PROBABILITY, LATE_WEAR_OUT_PROBABILITY
from stan_free_models.lifetime.terms.repeat import REPEAT_PROBABILITY

# The prior probability of each number of Weibulls that mix by distance. A judgement.
COMPONENT_PROBABILITY = {1: 0.45, 2: 0.45, 3: 0.1}

# The model's free variables other than the coefficients, by name. The last axis of each runs over its Weibulls.
Named = dict[str, Array]


@dataclass(frozen=True)
class Structure:
    """One of the models over which the forecast averages."""

    components: int  # the Weibulls that mix by distance
    age: bool  # parts wear by age too
    repeat: bool  # vehicles differ in frailty
    n_retention: int = 0  # variables of the share that buys from us, which only a fit with part sales has

    @property
    def sizes(self) -> dict[str, int]:
        """The length of each free variable, in the order in which they stand in a vector of wear parameters."""
        return {
            "distance_log_shape": self.components,
            "distance_pivot_hazard": self.components,
            "weak_log_odds": self.components - 1,
            "age_log_shape": int(self.age),
            "age_pivot_hazard": int(self.age),
            "log_frailty_variance": int(self.repeat),
            "retention": self.n_retention,
        }

    def named(self, parameters: Array) -> Named:
        """Split vectors of wear parameters, along their last axis, into the model's free variables."""
        sizes, variables, start = self.sizes, {}, 0
        for name, size in sizes.items():
            variables[name] = parameters[..., start : start + size]
            start += size
        return variables

    def packed(self, variables: Named) -> Array:
        """Join the model's free variables into vectors of wear parameters, taking as many values of each as needed."""
        return np.concatenate([variables[name][..., :size] for name, size in self.sizes.items()], axis=-1)

    def mirrored(self, parameters: Array) -> Array:
        """Exchange the two weak populations in vectors of wear parameters, which leaves the posterior as it is."""
        variables = self.named(parameters)
        main, first_weak, second_weak = range(3)
        for name in ("distance_log_shape", "distance_pivot_hazard"):
            variables[name] = variables[name][..., [main, second_weak, first_weak]]
        variables["weak_log_odds"] = variables["weak_log_odds"][..., ::-1]
        return self.packed(variables)

    @property
    def n_orders(self) -> int:
        """The number of ways to label the weak populations. The posterior has each of its modes so many times."""
        return 2 if self.components == 3 else 1

    def log_prior(self, has_meter: bool) -> float:
        """Give the log of this structure's prior probability."""
        age_probability = AGE_PROBABILITY if has_meter else LATE_WEAR_OUT_PROBABILITY
        of_age = age_probability if self.age else 1 - age_probability
        of_repeat = REPEAT_PROBABILITY if self.repeat else 1 - REPEAT_PROBABILITY
        return float(np.log(COMPONENT_PROBABILITY[self.components] * of_age * of_repeat))

    def neighbours(self) -> list["Structure"]:
        """List the structures that differ from this one in one thing: age, repeat, or one component more or less."""
        counts = [count for count in (self.components + 1, self.components - 1) if count in COMPONENT_PROBABILITY]
        return [
            replace(self, age=not self.age),
            replace(self, repeat=not self.repeat),
            *(replace(self, components=count) for count in counts),
        ]
