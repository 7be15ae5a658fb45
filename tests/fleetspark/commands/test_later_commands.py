"""What `lifetime` and `monitor` know of the tables that an earlier command was given."""

import shutil
from contextlib import chdir
from dataclasses import replace

import pandas as pd
import pytest

import fleetspark
from stan_free_models.simulation.manufacturer import tables
from stan_free_models.simulation.manufacturer.history import simulate_history
from stan_free_models.simulation.manufacturer.scenario import LONG_LIVED_FLEET, Manufacturer, Number, Position
from tests.helpers import QUICK, warnings_of

pytestmark = pytest.mark.slow

AS_OF, UNTIL = "2016-12-31", "2017-06-30"
READING = {"layout": "claims", "vehicles": "vehicles.csv", "draws": 20, "engine": "local"}
FITTING = {
    "horizon": "2018-12-31",
    "warranty": {"months": 36, "distance": 100_000, "recorded_only": True},
    "lifetime": QUICK["lifetime"] | {"effects": []},
    "part_sales": "sales.csv",
    "engine": "local",
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The tables of a pump with two numbers, which fits diesels."""
    numbers = (Number("A", ((2, 150_000),)), Number("B", ((2, 150_000),), fitted_from="2012-07-01"))
    fleet = replace(LONG_LIVED_FLEET, in_service=())
    history = simulate_history(600, 1, Manufacturer((Position(numbers, fits="diesel"),), fleet))
    folder = tmp_path_factory.mktemp("tables")
    for name, table in {
        "claims": tables.warranty_claims(history, UNTIL),
        "vehicles": tables.vehicles_table(history, AS_OF),
        "readings": tables.readings_table(history, UNTIL),
        "sales": tables.part_sales(history, UNTIL),
        "parts": tables.part_table(history.manufacturer),
    }.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    return folder


@pytest.fixture(scope="module")
def without_part_table(folder):
    """A fit that was not given the part table of its draws, and has something else under `parts`."""
    with chdir(folder):
        drawn = fleetspark.mileage(
            "claims.csv", as_of=AS_OF, part_table="parts.csv", readings="readings.csv", out="out", **READING
        )
        return fleetspark.lifetime(out=drawn, parts={"B": {"stock_on_hand": 5}}, only_parts=["B"], **FITTING)


def test_a_fit_says_which_chains_and_fits_of_its_draws_it_lacks(without_part_table):
    message = warnings_of(without_part_table)["settings_dropped"]
    assert '"replaces": ["A"]' in message and '"fits": {"engine": ["diesel"]}' in message
    assert "replaces" not in without_part_table["parts"]["B"]


def test_monitor_reads_the_forecasts_own_tables_from_any_folder(folder, without_part_table, tmp_path, caplog):
    def monitor(**options):
        return fleetspark.monitor(folder / "claims.csv", out=folder / "out", until=UNTIL, engine="local", **options)

    shutil.copy(folder / "sales.csv", tmp_path)
    with chdir(tmp_path):
        assert monitor()["part_sales"]["source"] == str(folder / "sales.csv")
        assert "To read that, give it as --part-sales" in caplog.text
        assert monitor(part_sales="sales.csv")["part_sales"]["source"] == "sales.csv"

        (folder / "vehicles.csv").rename("vehicles.csv")
        try:
            assert monitor()["part_sales"]["months"] == 6 and "vehicles.csv is gone" in caplog.text
        finally:
            (tmp_path / "vehicles.csv").rename(folder / "vehicles.csv")


def test_an_alarm_of_any_size_has_an_outlook(folder, without_part_table):
    sales = pd.read_csv(folder / "sales.csv").assign(count=50_000)
    watched = fleetspark.monitor(folder / "claims.csv", out=folder / "out", part_sales=sales, engine="local")
    assert watched["alarms"][0]["stock"]["factor"] == 1000


def test_a_fit_does_not_lose_the_sales_after_the_last_claim_in_silence(folder, tmp_path):
    claims = (folder / "claims.csv").read_text().splitlines()
    (tmp_path / "claims.csv").write_text("\n".join(line for line in claims if ",2017-" not in line))
    with chdir(folder):
        drawn = fleetspark.mileage(tmp_path / "claims.csv", out=tmp_path / "out", **READING)
        with pytest.raises(fleetspark.InputError, match=f'give --as-of {UNTIL}.*run "fleetspark mileage" again'):
            fleetspark.lifetime(out=drawn, **FITTING)


def test_a_parts_own_share_overrules_a_retention_in_the_sales_that_are_watched(folder, tmp_path):
    with chdir(folder):
        given = {"part_table": "parts.csv", "retention": {3: 0.1}, "parts": {"B": {"after_warranty_share": 1}}}
        forecast = fleetspark.forecast("claims.csv", as_of=AS_OF, out=tmp_path, **READING | FITTING | given)
    demand = forecast.table("demand")
    assert demand["need"].equals(demand["failures"])
    with pytest.raises(fleetspark.InputError, match="Keep that share"):
        fleetspark.plan(forecast, parts={"B": {"after_warranty_share": None}})
