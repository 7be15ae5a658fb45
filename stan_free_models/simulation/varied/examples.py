"""Two varied fleets for trying things out, which `fleetspark simulate --example` writes. All figures are judgements."""

from stan_free_models.simulation.varied.scenario import Cause, Labels, Numbers, Ties, VariedFleet

# The last day of the examples' records. They are followed for three more years.
AS_OF = "2017-12-31"

# Supplier B came in over the years, and the heavier loads go with the hotter climates and with more driving. The plant
# and the colour do nothing, although the plant goes with the supplier and the climate.
COLUMNS = (
    Labels("supplier", {"A": 0.6, "B": 0.4}, Ties(build=0.4, hidden=0.4)),
    Labels("climate", {"cold": 0.25, "mild": 0.5, "hot": 0.25}, Ties(use=0.2, hidden=0.4)),
    Numbers("load_kg", median=400, spread=100, ties=Ties(use=0.4, hidden=0.3)),
    Labels("plant", {"North": 0.4, "East": 0.3, "South": 0.3}, Ties(build=0.2, hidden=0.8)),
    Labels("colour", {"white": 0.4, "grey": 0.3, "blue": 0.2, "red": 0.1}, empty_share=0.1),
)

# Each 100 kg of load add 30% to the hazard.
WEAR = Cause(
    "wear",
    shape=2.2,
    scale=230_000,
    label_ratios={"supplier": {"B": 1.5}, "climate": {"cold": 0.8, "hot": 1.8}},
    unit_ratios={"load_kg": 1.3 ** (1 / 100)},
)
WITH_FACTORS = VariedFleet((WEAR,), COLUMNS)

# Only the leaks depend on a column, and only they have become more frequent.
WITH_CAUSES = VariedFleet(
    (
        Cause("wear", shape=2.6, scale=220_000),
        Cause("leak", shape=1.0, scale=2_500_000, label_ratios={"supplier": {"B": 2.0}}, step=("2016-10-01", 2.5)),
        Cause("corrosion", shape=3.0, scale=12, by_age=True),
    ),
    COLUMNS,
    unknown_share=0.2,
)
