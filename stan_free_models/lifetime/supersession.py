"""When each number of a chain came in, at the factory and at the dealers, from the user's dates and the repairs.

A repair's number mostly names the part that was issued, and then follows the day of the repair. In some records it
names the part that failed, and then follows the day on which that one was fitted. Each reading is tried with the days
of change that suit it best, and the repairs that it leaves unexplained decide.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from stan_free_models.arrays import Array, first_day_of, is_first, month_of
from stan_free_models.records.chains import Chain
from stan_free_models.records.histories import Records
from stan_free_models.tally import NOTHING, Counts, Tally

# The numbers are read as those that failed if that leaves at most this share as many repairs unexplained,
MAX_UNEXPLAINED_SHARE = 0.5
# and explains at least so many more. Both are judgements, which favour the usual reading.
MIN_MORE_EXPLAINED = 3


def tally_numbers(chain: Chain, records: Records) -> Tally:
    """Count a batch's repairs by number and month: of the repair, and of the fitting of the part that it took out."""
    index, number = chain.repairs_in(records)
    repairs = records.repairs[index]
    n_alike, of_original = records.count[repairs.vehicle], is_first(repairs.vehicle)
    fitted_day = np.where(of_original, records.cohort_day[repairs.vehicle], np.roll(repairs.day, 1))
    by_fitting = month_of(fitted_day) * len(chain.numbers) + number
    return {
        "numbers by repair": Counts.of(month_of(repairs.day) * len(chain.numbers) + number, n_alike),
        "numbers by build": Counts.of(by_fitting[of_original], n_alike[of_original]),
        "numbers by earlier repair": Counts.of(by_fitting[~of_original], n_alike[~of_original]),
    }


@dataclass(frozen=True)
class Supersession:
    """Which number a part is, by when it was made or issued. The days are those of each number after the oldest."""

    numbers: tuple[str, ...]  # the oldest first
    repairs: tuple[int, ...]  # on record under each
    fitted_from: tuple[int, ...]  # the build day from which it is the original part
    presumed: tuple[bool, ...]  # that day is only when the dealers began to issue it
    issued_from: tuple[int, ...]  # the day from which most spares are this number, or a newer one
    recorded: Literal["issued", "failed"]  # the part that a repair's number names
    anonymous: bool  # the claims name no vehicle, so nobody knows which of them were for a spare

    @classmethod
    def of(cls, chain: Chain, tally: Tally, built: Counts, as_of: int, anonymous: bool) -> "Supersession":
        """Read the changes of number from a fleet's `tally_numbers`, with its vehicles by the month `built`.

        A number that no record shows comes in on the day after `as_of`.
        """
        names = ("numbers by repair", "numbers by build", "numbers by earlier repair")
        counts = [tally.get(name, NOTHING) for name in names]
        n_numbers = len(chain.numbers)
        seen = np.hstack([month_of(as_of), built.index, *(count.index // n_numbers for count in counts)])
        months = np.arange(seen.min(), seen.max() + 1)
        tables = [_by_month(count, months, n_numbers) for count in counts]
        order = _order(chain, tables[0])
        by_repair, by_build, by_earlier_repair = (table[:, order] for table in tables)

        first_days = np.minimum(first_day_of(np.append(months, months[-1] + 1)), as_of + 1)
        _, *given = chain.fitted_from
        issued_from, odd_if_issued = _changes(by_repair, first_days, given)
        fitted_from, odd_originals = _changes(by_build, first_days, given)
        likely = [day if day <= as_of else None for day in _given_or(given, fitted_from)]
        spares_from, odd_spares = _changes(by_earlier_repair, first_days, likely)
        odd_if_failed = odd_originals + odd_spares
        names_failed_part = odd_if_failed <= min(
            MAX_UNEXPLAINED_SHARE * odd_if_issued, odd_if_issued - MIN_MORE_EXPLAINED
        )

        last_built = int(first_day_of(built.index.max() + 1)) - 1
        if names_failed_part:
            issued_from, presumed = spares_from, [False] * len(given)
        else:
            fitted_from = [day if day <= min(last_built, as_of) else as_of + 1 for day in issued_from]
            presumed = [date is None and day <= as_of for date, day in zip(given, fitted_from, strict=True)]
        return cls(
            numbers=tuple(chain.numbers[number] for number in order),
            repairs=tuple(by_repair.sum(axis=0).astype(int).tolist()),
            fitted_from=_given_or(given, fitted_from),
            presumed=tuple(presumed),
            issued_from=tuple(issued_from),
            recorded="failed" if names_failed_part else "issued",
            anonymous=anonymous,
        )

    def original_number(self, built: Array) -> Array:
        """Give the index of the number with which vehicles were `built` on some days."""
        return np.searchsorted(self.fitted_from, built, side="right")

    def issued_number(self, day: Array) -> Array:
        """Give the index of the number that was the usual spare on some days. After the records it is the newest."""
        return np.searchsorted(self.issued_from, day, side="right")


def _by_month(counts: Counts, months: Array, n_numbers: int) -> Array:
    """Lay out one of the counts of `tally_numbers` with the shape (month, number)."""
    return Counts(counts.index - months[0] * n_numbers, counts.count).dense(len(months), n_numbers)


def _order(chain: Chain, by_repair: Array) -> Array:
    """Give the numbers' indices, oldest first. Those only listed together go by their mean month of repair."""
    unordered = by_repair[:, : chain.n_unordered]
    mean_month = np.arange(1, len(by_repair) + 1) @ unordered / np.maximum(unordered.sum(axis=0), 1)
    # One that was never repaired stays where it is listed.
    seen = np.flatnonzero(mean_month)
    order = np.arange(len(chain.numbers))
    order[seen] = seen[np.argsort(mean_month[seen], kind="stable")]
    return order


def _changes(repairs: Array, first_days: Array, expected: list[int | None]) -> tuple[list[int], int]:
    """Find for each later number the day that best divides its and the newer ones' `repairs` from the older ones'.

    `repairs` has the shape (month, number), and `first_days` one more month. Among equally good days the nearest to the
    `expected` one is taken, or else the middle one. Also returns how many repairs fall on the wrong side of those days.
    """
    days, n_misplaced = [], 0
    for number, expected_day in enumerate(expected, 1):
        older = np.append(0, repairs[:, :number].sum(axis=1).cumsum())
        newer = np.append(0, repairs[:, number:].sum(axis=1).cumsum())
        misplaced = newer + older[-1] - older
        best = first_days[misplaced == misplaced.min()]
        if expected_day is not None:
            days.append(int(np.clip(expected_day, best[0], best[-1])))
        elif older[-1] and newer[-1]:
            days.append(int(best[len(best) // 2]))
        else:  # the newer numbers begin with their first repair, or after the records
            days.append(int(best[-1]))
        n_misplaced += int(misplaced.min())
    return np.maximum.accumulate(days).tolist(), n_misplaced


def _given_or(given: list[int | None], learned: list[int]) -> tuple[int, ...]:
    """Take each day that is `given`, and else the `learned` one, kept between the given days before and after it."""
    days = np.array(given, float)
    not_before = np.fmax.accumulate(days)
    not_after = np.fmin.accumulate(days[::-1])[::-1]
    return tuple(np.fmin(np.fmax(learned, not_before), not_after).astype(int).tolist())
