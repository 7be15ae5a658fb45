"""Names that may be misspellings of others, found without comparing each of thousands with each."""

import difflib
import re
from collections import defaultdict
from collections.abc import Collection, Sequence

from stan_free_models.records.screening.spellings import MIN_SLIP_LENGTH, without_a_letter

# How alike two names must be, by difflib's ratio, for one to be offered as the other's spelling. A judgement.
NEAR_SPELLING = 0.7
# Up to so many pairs of names are all compared. Among more, so loose a likeness is mostly chance. A judgement.
MAX_PAIRS = 400
# A longer name is a description, and its variants would take much memory. A judgement.
MAX_LENGTH = 80


def near_names(unknown: Sequence[str], known: Collection[str]) -> dict[str, str]:
    """Map each `unknown` name that is nearly a `known` one to that one, with the likeliest slips first.

    Two are near if they become equal when each loses at most one letter, which takes in a wrong, a missing and a
    swapped one (the symmetric deletion of SymSpell). Serial numbers are all near one another in that way, so a name
    must keep its digits, in any order. Among a few names, a looser likeness counts too.
    """
    near = _one_keystroke_apart(unknown, known) if unknown else {}
    if len(unknown) * len(known) <= MAX_PAIRS:
        matches = {name: difflib.get_close_matches(name, sorted(known), 1, NEAR_SPELLING) for name in unknown}
        near = {name: match[0] for name, match in matches.items() if match} | near
    return dict(sorted(near.items(), key=lambda pair: _digits(pair[0]) != _digits(pair[1])))


def _one_keystroke_apart(unknown: Sequence[str], known: Collection[str]) -> dict[str, str]:
    by_variant = defaultdict(list)
    for name in sorted(known):
        for variant in _variants(name):
            by_variant[variant].append(name)
    near = {}
    for name in unknown:
        candidates = {other for variant in _variants(name) for other in by_variant.get(variant, ())}
        alike = [other for other in candidates if sorted(_digits(other)) == sorted(_digits(name))]
        if alike:
            near[name] = min(alike, key=lambda other: (_digits(other) != _digits(name), other))
    return near


def _variants(name: str) -> set[str]:
    letters = re.sub(r"[\W_]", "", name)[:MAX_LENGTH]
    return without_a_letter(letters) if len(letters) >= MIN_SLIP_LENGTH else {letters.lower()}


def _digits(name: str) -> str:
    """Give a name's digits without leading zeros. The letter O beside a digit is taken for a 0."""
    return re.sub(r"\D", "", re.sub(r"(?i)(?<=\d)o|o(?=\d)", "0", name)).lstrip("0")
