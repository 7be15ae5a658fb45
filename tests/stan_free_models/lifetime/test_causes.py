"""The pieces of competing risks, each against brute force or a closed form."""

import numpy as np
import pytest

from stan_free_models.demand.by_cause import CauseOutlook
from stan_free_models.lifetime.axes import Axes
from stan_free_models.lifetime.causes.coding import Coding, CodingCells
from stan_free_models.lifetime.causes.groups import MOST_GROUPS, POOLED, group_causes
from stan_free_models.lifetime.competing import failures_by_cause
from stan_free_models.lifetime.renewal import StepHazards, failures_by_step
from stan_free_models.records.lives import Spells
from stan_free_models.tally import Counts

N_STEPS, AGE = 12, 0.3
# The shape and the scale of an early fault, a wear-out and a chance failure. The window has the length 1.
WEIBULLS = ((0.7, 6.0), (3.5, 0.7), (1.0, 4.0))
# The last of them triples halfway.
FACTORS = np.array([[1] * N_STEPS, [1] * N_STEPS, [1] * 6 + [3] * 6], np.float32)


def step_hazards(shape, scale, factor):
    edges = AGE + np.linspace(0, 1, N_STEPS + 1, dtype=np.float32)[:, None, None]
    return StepHazards(
        np.diff((edges / scale) ** shape, axis=0), lambda age: (age / scale) ** shape, factor[:, None, None]
    )


def simulated_failures(after_failure, n_parts=40_000, n_ticks=600):
    """Each cause's mean failures, by tossing a coin for every part in every tick."""
    rng, (shape, scale) = np.random.default_rng(0), np.array(WEIBULLS).T[..., None]
    across_tick = np.diff((np.arange(2 * n_ticks) / n_ticks / scale) ** shape)
    age, in_service, failures = np.full(n_parts, round(AGE * n_ticks)), np.ones(n_parts, bool), np.zeros(3)
    for tick in range(n_ticks):
        thresholds = np.cumsum(across_tick * FACTORS[:, [tick * N_STEPS // n_ticks]], axis=0)
        toss = rng.random(n_parts)
        failed = np.flatnonzero(in_service & (toss < thresholds[-1, age]))
        failures += np.bincount((toss[failed] > thresholds[:, age[failed]]).sum(axis=0), minlength=3)
        age += 1
        if after_failure == "replace":
            age[failed] = 0
        in_service[failed] = after_failure != "retire"
    return failures / n_parts


@pytest.mark.parametrize("after_failure", ["replace", "retire", "repair"])
def test_competing_causes_fail_as_often_as_in_a_simulation(after_failure):
    causes = [step_hazards(*weibull, factor) for weibull, factor in zip(WEIBULLS, FACTORS, strict=True)]
    solved = failures_by_cause(after_failure, causes).sum(axis=(1, 2, 3))
    assert solved == pytest.approx(simulated_failures(after_failure), rel=0.03)


def test_one_cause_fails_as_the_part_does():
    cause = step_hazards(*WEIBULLS[1], FACTORS[2])
    (alone,) = failures_by_cause("replace", [cause])
    assert alone == pytest.approx(failures_by_step("replace", cause).replacements, rel=1e-3)


def test_rare_causes_are_pooled_and_the_groups_are_bounded():
    groups = group_causes({"leak": 500, "wear": 900, "rust": 9, "bird": 2, "fire": 0})
    assert [(group.name, group.members, group.failures) for group in groups] == [
        ("wear", ("wear",), 900),
        ("leak", ("leak",), 500),
        (POOLED, ("rust", "bird"), 11),
    ]
    assert [group.name for group in group_causes({"wear": 7, "bird": 1})] == ["wear", "bird"]
    with_catch_alls = group_causes({"wear": 90, "OTHER": 80, "other side": 70, "rust": 1, "bird": 1})
    assert [group.is_catch_all for group in with_catch_alls] == [False, True, False, True]
    many = group_causes({f"code {number}": 10 for number in range(50)})
    assert (len(many), sum(group.failures for group in many)) == (MOST_GROUPS, 500)


def test_the_known_share_is_found_by_month_mileage_and_segment():
    axes = Axes(first_month=0, as_of=119, use=(1.0,) * 4, typical_life=1e4, typical_daily=30)
    cells = CodingCells(axes, range_ends=np.array([50_000.0]), n_segments=2)
    true_share = np.einsum("m,r,s->mrs", [0, 0.5, 0.5, 1], [1, 0.4], [0.5, 1])[..., None]
    failures = np.random.default_rng(0).integers(2000, 20_000, cells.shape)
    failures[2] = 0
    coding = Coding.fit(cells, Counts.from_dense(failures), Counts.from_dense(np.rint(failures * true_share)))

    def share(start, end, mileage, segment):
        spell = Spells(*np.array([[0], [0], [start], [end], [0], [mileage], [0], [0], [0]]))
        return coding.known_share(spell, np.array([segment]), cells.factors.traits(np.array([""]))).item()

    assert share(0, 30, 1000, 1) == 0
    assert share(35, 50, 1000, 1) == pytest.approx(0.5, rel=0.01)
    assert share(95, 110, 90_000, 0) == pytest.approx(0.2, rel=0.01)
    assert share(16, 44, 1000, 1) == pytest.approx(0.25, rel=0.01), "half of that spell lies in January"
    assert 0.5 < share(60, 80, 1000, 1) < 1, "March has no failure, and lies between its neighbours"


def test_a_total_is_split_so_that_a_sure_cause_stays_sure():
    rng = np.random.default_rng(0)
    expected = np.column_stack([np.full(1000, 200.0), rng.lognormal(np.log(800), 0.5, 1000)])
    total = rng.poisson(200 + rng.lognormal(np.log(800), 0.5, 4000))
    by_cause = CauseOutlook(("leak", "wear"), expected, np.ones((1, 2))).split(total, rng)
    assert (by_cause.sum(axis=1) == total).all()
    assert by_cause[:, 0].std() == pytest.approx(np.sqrt(200), rel=0.15), "that of a Poisson count"
