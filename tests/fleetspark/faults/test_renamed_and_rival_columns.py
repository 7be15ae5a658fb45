"""Whatever a column is called, and whatever stands beside it: the result is the same, or a message names it."""

import numpy as np
import pandas as pd
import pytest

import fleetspark
from stan_free_models.simulation import layouts
from stan_free_models.simulation.fleet import Scenario, simulate_fleet

SYLLABLES = "zor plu vek mun qua tys brel kip wox".split()
# For each kind of column: headers that people give it, with which a rival may outrank the real one.
RIVAL_HEADERS = {
    "id": ["vehicle_id", "ID", "Unit", "Serial", "Plate"],
    "date": ["timestamp", "Date", "Service date", "in_service", "Delivery date", "Date (paid)"],
    "meter": ["mileage", "Odometer", "km", "Mileage (last service)"],
    "number": ["count", "Qty", "Number", "Units", "Returns", "Sold"],
    "flag": ["repair", "failed", "Status", "Replaced"],
    "label": ["part", "segment"],
}


def sound_inputs():
    """For each layout: INPUT, and the table of vehicles or of sales."""
    visits = simulate_fleet(150, 3, Scenario(parts=(0.3, 0.4), segments=((1, 1, 1), (1, 1.2, 0.8)))).readings
    visits = visits[~visits.duplicated(["vehicle_id", "timestamp"])]
    repairs = visits[visits["repair"] == 1]
    segment = visits.groupby("vehicle_id")["segment"].first()
    vehicles = layouts.vehicles_table(visits).join(segment, on="vehicle_id")
    vehicles["out_of_service"] = pd.Series(pd.date_range("2021-02-01", periods=150, freq="9D")).where(
        vehicles.index % 4 == 0
    )
    claims = repairs[["vehicle_id", "timestamp", "mileage", "part"]].assign(quantity=1 + repairs.index % 3)
    by_year = layouts.claims_table(visits)[["in_service", "timestamp"]].apply(lambda days: days.dt.strftime("%Y"))
    sales = vehicles["in_service"].dt.strftime("%Y").value_counts().sort_index().reset_index()
    chart = by_year.value_counts().unstack().reindex(sales["in_service"]).sort_index(axis=1).astype("Int64")
    meters = visits.groupby("vehicle_id")["mileage"].max()
    headers = {"vehicle_id": "VIN", "timestamp": "Repair date", "mileage": "Km-Stand", "count": "Anzahl"}
    tables = {
        "visits": (visits.assign(quantity=(1 + visits.index % 3) * visits["repair"]), None),
        "claims with vehicles": (claims, vehicles),
        "claims with sales": (by_year.value_counts().sort_index().reset_index(), sales),
        "units": (layouts.units_table(visits).join(segment, on="vehicle_id").join(meters, on="vehicle_id"), None),
        "nevada": (sales.join(chart, on="in_service"), None),
    }
    return {
        name: [table.rename(columns=headers).reset_index(drop=True) for table in pair if table is not None]
        for name, pair in tables.items()
    }


SOUND = sound_inputs()


def outcome(name, tables):
    """What was read, or None; and all that was said. The list of unread columns does not count as a message."""
    try:
        read = fleetspark.check(tables[0], layout=name.split()[0], vehicles=tables[1] if tables[1:] else None)
    except fleetspark.InputError as error:
        return None, str(error)
    keys = ("vehicles", "failures_observed", "parts_observed", "total_mileage", "first_date", "last_date", "parts")
    dates = {role for table in read["read"]["tables"] for role in table["columns"]} & {"out_of_service"}
    result = [read.get(key) for key in keys] + [read["segments"], read["corrections"], dates]
    return result, " ".join(warning["message"] for warning in read["warnings"])


def unknown_word(rng):
    return "".join(rng.choice(SYLLABLES, 3)).title()


def renamed(table, rng):
    """One or two of its columns, but none of a chart's returns."""
    old = rng.choice([name for name in table if not name.isdigit()], rng.integers(1, 3), replace=False)
    new = {name: unknown_word(rng) for name in old}
    return table.rename(columns=new), list(new.values())


def with_rival(table, rng):
    """With a column of other, but plausible values, at any place before a chart's returns."""
    kind, n_rows = rng.choice(list(RIVAL_HEADERS)), len(table)
    values = {
        "id": [f"X{number}" for number in rng.integers(0, n_rows, n_rows)],
        "date": pd.Timestamp("2015-01-01") + pd.to_timedelta(rng.integers(0, 2000, n_rows), "D"),
        "meter": table.get("Km-Stand", pd.Series(rng.integers(2000, 90_000, n_rows))) * 9 // 10,
        "number": rng.integers(1, 9, n_rows),
        "flag": rng.integers(0, 2, n_rows),
        "label": rng.choice(["north", "south"], n_rows),
    }[kind]
    # A column that is headed as a role which the table lacks is no rival: it is that role.
    has_role = {"id": "VIN", "date": "Repair date", "meter": "Km-Stand", "number": "Anzahl", "flag": "repair"}
    headers = RIVAL_HEADERS[kind] if has_role.get(kind) in table else []
    header = rng.choice([*(name for name in headers if name not in table), unknown_word(rng)])
    table = table.copy()
    table.insert(int(rng.integers(sum(not name.isdigit() for name in table) + 1)), header, values)
    return table, [header]


@pytest.mark.parametrize("name", SOUND)
def test_the_sound_files_are_quiet(name):
    result, said = outcome(name, SOUND[name])
    assert result[0] == 150 and not any(f'"{header}"' in said for table in SOUND[name] for header in table)


@pytest.mark.parametrize("seeds", [range(6), pytest.param(range(6, 40), marks=pytest.mark.slow)], ids=["few", "many"])
@pytest.mark.parametrize("change", [renamed, with_rival])
@pytest.mark.parametrize("name", SOUND)
def test_the_result_is_the_same_or_a_message_names_the_column(name, change, seeds):
    expected, _ = outcome(name, SOUND[name])
    for seed in seeds:
        rng, tables = np.random.default_rng(seed), list(SOUND[name])
        which = rng.integers(len(tables))
        tables[which], headers = change(tables[which], rng)
        result, said = outcome(name, tables)
        assert result == expected or any(f'"{header}"' in said for header in headers), (seed, headers, result, said)
