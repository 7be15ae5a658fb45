"""What a user can set about the lifetime model."""

import re
from dataclasses import dataclass, field

from stan_free_models.lifetime.terms import EFFECTS
from stan_free_models.records.lives import Entry

# The low and the high end.
Range = tuple[float, float]


@dataclass(frozen=True)
class PaperSettings:
    """Our reading of the numbers that Steinberg et al. leave out."""

    components: int = 2
    shape_min: float = 0.5
    shape_mean: float = 2.0
    scale_min: float = 100.0
    scale_mean: float = 300_000.0
    points: int = 50

    def __post_init__(self) -> None:
        """Refuse numbers that are not positive, or that would make the fit endless."""
        for name, value in vars(self).items():
            if not value > 0:
                raise ValueError(f"{name} must be positive, but is {value}")
        if self.components > 5 or self.points > 10_000:
            raise ValueError("components may be at most 5, and points at most 10,000")


@dataclass(frozen=True)
class LifetimeSettings:
    """Each range holds its quantity with a probability of 90% before any data are seen."""

    entry: Entry = "new"
    components: int | None = None  # None averages over 1 to 3
    shape: Range = (0.9, 5.0)
    b10_life: Range | None = None  # each None is left to `default_priors`
    weak_share: Range = (0.003, 0.3)
    weak_shape: Range = (0.5, 3.5)
    weak_b10_life: Range | None = None
    b10_years: Range | None = None  # of wear by age, if there is any
    age_shape: Range | None = None  # None is `shape`
    effects: tuple[str, ...] = field(default_factory=lambda: tuple(EFFECTS))  # those that are looked for
    factor_spread: float | None = None  # one standard deviation for all factors' log ratios; None learns each one's
    campaigns: tuple[str, ...] = ()  # months
    hazard_only: bool = False  # the near months never lean on the recent rate
    chains: int = 4
    tune: int = 100
    samples: int = 500
    paper: PaperSettings = field(default_factory=PaperSettings)

    def __post_init__(self) -> None:
        """Refuse empty ranges, unknown effects, malformed months and counts out of bounds."""
        for name in ("shape", "b10_life", "weak_share", "weak_shape", "weak_b10_life", "b10_years", "age_shape"):
            low, high = getattr(self, name) or (1, 2)
            limit = {"weak_share": 1, "shape": 50, "weak_shape": 50, "age_shape": 50}.get(name, 1e18)
            if not 0 < low < high < limit:
                raise ValueError(f"{name} must be [low, high] with 0 < low < high < {limit:g}, but is [{low}, {high}]")
        for effect in self.effects:
            if effect not in EFFECTS:
                raise ValueError(f'effects may list {", ".join(EFFECTS)}, but has "{effect}"')
        if self.factor_spread is not None and not 0 < self.factor_spread <= 100:
            raise ValueError(f"factor_spread must lie above 0 and be at most 100, but is {self.factor_spread}")
        for month in self.campaigns:
            if not re.fullmatch(r"\d{4}-(0[1-9]|1[0-2])", month):
                raise ValueError(f'campaigns must list months, such as 2016-04, but has "{month}"')
        if self.components not in (None, 1, 2, 3):
            raise ValueError(f"components must be 1, 2, 3 or left out, but is {self.components}")
        if not (2 <= self.chains <= 32 and 20 <= self.tune <= 20_000 and 20 <= self.samples <= 20_000):
            raise ValueError("chains must lie between 2 and 32, and tune and samples between 20 and 20,000")
