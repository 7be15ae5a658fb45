"""The parts that the user has listed, as against those that are known only because they have failed."""

from fleetspark.settings.schema import Settings
from stan_free_models.records.histories import WHOLE


def listed_parts(settings: Settings) -> frozenset[str]:
    """Name the parts that stand in the part table, in the table of costs or under `parts`, each by its newest number.

    Such a part is forecast whether or not it has failed, so its being there says nothing of its life. The table of
    costs counts once `ready_to_order` has moved its rows under `parts`.
    """
    return frozenset(map(settings.newest, settings.parts)) - {WHOLE}
