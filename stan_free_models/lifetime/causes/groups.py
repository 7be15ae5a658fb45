"""Which causes get a fit of their own, and which are pooled."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

# The name of the pool of rare causes.
POOLED = "(other)"
# The names under which records gather whatever fits no other cause.
CATCH_ALL = r"others?|other causes?|misc\.?|miscellaneous|various|general|sonstiges?|sonstige|andere|autres?|otros?"
# The most fits of one part, the pool's among them. It bounds the time that a forecast takes.
MOST_GROUPS = 8
# A cause is rare with fewer failures than this, or with under this share of the known ones. Both are judgements.
FEWEST_FAILURES = 3
SMALLEST_SHARE = 0.01


@dataclass(frozen=True)
class CauseGroup:
    """A cause, or several rare ones that are fitted as one."""

    name: str
    members: tuple[str, ...]  # as the records name them, the commonest first
    failures: int  # that are known to be of them

    @property
    def is_catch_all(self) -> bool:
        """Whether it is the pool, or has a name such as "other", and so is no one way to fail."""
        return self.name == POOLED or bool(re.fullmatch(CATCH_ALL, self.name, re.IGNORECASE))


def group_causes(failures: Mapping[str, int]) -> list[CauseGroup]:
    """Give each common cause a group, the commonest first, and pool the rest. `failures` counts each known cause."""
    names = sorted((name for name, count in failures.items() if count), key=lambda name: (-failures[name], name))
    least = max(FEWEST_FAILURES, SMALLEST_SHARE * sum(failures.values()))
    common = [name for name in names if failures[name] >= least and name != POOLED][: MOST_GROUPS - 1]
    groups = [CauseGroup(name, (name,), failures[name]) for name in common]
    rest = tuple(name for name in names if name not in common)
    if not rest:
        return groups
    return [*groups, CauseGroup(POOLED if rest[1:] else rest[0], rest, sum(failures[name] for name in rest))]
