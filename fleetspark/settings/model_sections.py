"""The declarations for the sections whose fields, defaults and checks are dataclasses of `stan_free_models`."""

from fleetspark.settings.declaration import (
    DRAWING,
    FITTING,
    INSPECTING,
    ORDERING,
    RATING,
    AsKeyword,
    Heading,
    Members,
    Setting,
    Stage,
)

DRIVING_MEMBERS = Members(
    {
        "yearly_use": (
            Setting(
                "A vehicle's mean use in a year, for lives, or where only the claims have an odometer.",
                Stage.MILEAGE,
                title="Yearly use",
            ),
            AsKeyword(DRAWING | INSPECTING, Heading.RECORDS, rank=6),
        ),
    }
)

LIFETIME_MEMBERS = Members(
    {
        "effects": (
            Setting(
                "The effects to look for: any of age, season, calendar, cohort, spare and repeat, or none "
                "(default: all).",
                Stage.LIFETIME,
            ),
            AsKeyword(FITTING, Heading.MODEL, rank=2),
        ),
        "hazard_only": (
            Setting("Forecast from the hazard alone, and never lean on the recent rate of failures.", Stage.LIFETIME),
            AsKeyword(FITTING, Heading.MODEL, rank=3),
        ),
        "campaigns": (
            Setting("Months of a recall, whose repairs are not fitted, such as 2016-04.", Stage.LIFETIME),
            AsKeyword(FITTING, Heading.FLEET, rank=8),
        ),
    }
)

# Where the records hold only the repairs under warranty, its limits say which failures the fit can have seen.
WARRANTY_MEMBERS = Members(
    {
        "months": (
            Setting(
                "The warranty's limit in time.",
                Stage.DEMAND,
                fitted_if="warranty.recorded_only",
                title="Warranty in months",
            ),
            AsKeyword(ORDERING | INSPECTING, Heading.FLEET, rank=2, name="warranty_months"),
        ),
        "distance": (
            Setting(
                "The warranty's limit on the odometer.",
                Stage.DEMAND,
                fitted_if="warranty.recorded_only",
                title="Warranty on the meter",
            ),
            AsKeyword(ORDERING | INSPECTING, Heading.FLEET, rank=3, name="warranty_distance"),
        ),
        "cost_per_repair": (
            Setting("The cost of a warranty claim.", Stage.ORDER, title="Cost of a warranty claim"),
            AsKeyword(ORDERING, Heading.FLEET, rank=5, placeholder="COST"),
        ),
        "recorded_only": (
            Setting(
                "The records hold only the repairs made under warranty.",
                Stage.LIFETIME,
                title="Only repairs under warranty are recorded",
            ),
            AsKeyword(FITTING | INSPECTING, Heading.FLEET, rank=4, name="warranty_only"),
        ),
    }
)

RATES_MEMBERS = Members(
    {
        "likelihood": (
            Setting("By default normal, and count for workshop visits.", Stage.RATES),
            AsKeyword(RATING, Heading.MODEL, rank=6),
        ),
        "transform": (
            Setting("For the normal likelihood (default: yeo-johnson).", Stage.RATES),
            AsKeyword(RATING, Heading.MODEL, rank=7),
        ),
        "priors": (
            Setting("Of the normal likelihood's curves (default: paper).", Stage.RATES),
            AsKeyword(RATING, Heading.MODEL, rank=8),
        ),
        "stacking": (
            Setting("Stack the normal likelihood's forecasts with two rivals (default: true).", Stage.RATES),
            AsKeyword(RATING, Heading.MODEL, rank=12, has_option=False),
        ),
        "knots": (
            Setting("The spline's knots (default: 5).", Stage.RATES),
            AsKeyword(RATING, Heading.MODEL, rank=10, has_option=False),
        ),
        "max_age": (
            Setting("Forecast up to this age (default: the highest seen).", Stage.RATES),
            AsKeyword(RATING, Heading.MODEL, rank=11, has_option=False),
        ),
        "keep_outliers": (
            Setting("Keep values and ages that lie absurdly far from all others.", Stage.RATES),
            AsKeyword(RATING, Heading.MODEL, rank=13, has_option=False),
        ),
        "under_reported": (
            Setting("Ages whose records are incomplete, such as warranty years.", Stage.RATES),
            AsKeyword(RATING, Heading.FLEET, rank=11),
        ),
        "like": (
            Setting("Also forecast a new group that is like these.", Stage.RATES),
            AsKeyword(RATING, Heading.FLEET, rank=10),
        ),
        "years": (
            Setting("For counts: the years to stock for (default: 3).", Stage.RATES),
            AsKeyword(RATING, Heading.ORDER, rank=10),
        ),
        "cross_validate": (
            Setting("Test the fit by holding out any of unit, group and time.", Stage.RATES),
            AsKeyword(RATING, Heading.MODEL, rank=9),
        ),
        "chains": (
            Setting("The sampler's chains (default: 4).", Stage.RATES),
            AsKeyword(RATING, Heading.MODEL, rank=14, has_option=False),
        ),
        "tune": (
            Setting("Its tuning steps (default: 300).", Stage.RATES),
            AsKeyword(RATING, Heading.MODEL, rank=15, has_option=False),
        ),
        "samples": (
            Setting("Its draws in each chain (default: 750).", Stage.RATES),
            AsKeyword(RATING, Heading.MODEL, rank=16, has_option=False),
        ),
    }
)
