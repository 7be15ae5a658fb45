"""When each owner leaves your dealers. The vehicle drives on, and its repairs are no longer on record."""

from dataclasses import dataclass

from stan_free_models.usage.retention import Retention


@dataclass(frozen=True)
class Leaving:
    """How owners leave the dealers, as the fit takes it."""

    retention: Retention
