import numpy as np
import pytest

from stan_free_models.ordering.alarms import Watch, against_the_rest, alarms


def counts(rng, *shape):
    """Of twelve months, at a level that is itself uncertain."""
    return rng.poisson(rng.gamma(50, 0.4, (*shape, 1)), (*shape, 12))


def test_false_alarms_over_groups_and_looks_come_at_the_rate_asked_for():
    rng = np.random.default_rng(0)
    draws = counts(rng, 4, 1000)
    raised = [bool(alarms(list(map(Watch, counts(rng, 4), draws)), 0.2)) for _ in range(200)]
    assert np.mean(raised) == pytest.approx(0.2, abs=3 * np.sqrt(0.16 / 200 + 0.16 / 1000))


@pytest.mark.parametrize(("later", "above"), [(50, True), (4, False)])
def test_a_change_is_dated_and_an_earlier_look_agrees(later, above):
    draws, actual = counts(np.random.default_rng(0), 4000), np.array([20] * 5 + [later] * 7)
    (found,) = alarms([Watch(actual, draws)], 0.05)
    assert (found.above, found.since) == (above, 5)
    assert [bool(alarms([Watch(actual[: found.raised + more], draws)], 0.05)) for more in (0, 1)] == [False, True]


def test_a_build_month_is_held_against_the_rest():
    def named(actual):
        return [
            one.group
            for one in alarms(
                against_the_rest(actual, np.full((30, 1, 12), 2.0), 2000, np.random.default_rng(0)), 0.025
            )
        ]

    assert (named(np.full((30, 12), 4)), named(np.where(np.arange(30)[:, None] == 7, 6, np.full((30, 12), 2)))) == (
        [],
        [7],
    )


def test_a_backlog_is_not_mistaken_for_a_fall():
    draws = counts(np.random.default_rng(0), 4000)
    (made_up,) = alarms([Watch(np.array([0, 30, 28, 26]), draws)], 0.05)
    assert (made_up.above, made_up.since, made_up.until, made_up.actual) == (False, 0, 0, 0)
    (turned,) = alarms([Watch(np.array([0, 20, 20, 60]), draws)], 0.05)
    assert (turned.above, turned.raised, turned.since, turned.actual) == (True, 3, 3, 60)
