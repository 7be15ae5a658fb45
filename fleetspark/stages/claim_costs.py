"""The costs in the records: their tally in each bucket, and the doubts about what is learned from them."""

from fleetspark.stages.cleaning import Cleaned
from stan_free_models.costs.tally import CostTally


def tally_costs(cleaned: Cleaned, as_of: int) -> CostTally | None:
    """Add up the costs of some vehicles' failures; None if they have none."""
    if cleaned.counted_claims is None and cleaned.rows["cost"].isna().all():
        return None
    return CostTally.of(cleaned.claims, as_of)
