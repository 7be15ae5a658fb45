import numpy as np
import pandas as pd
import pytest
import yaml

from stan_free_models.records.attributes import Fit, attributes_of, packed, unpacked

VEHICLES = packed(
    {
        "engine": np.array(["Diesel", "diesel", "petrol", "", "DIESEL  hybrid"], object),
        "litres": np.array(["2", "3.0", "2.0", "2", "20"], object),
    },
    5,
)


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ({}, [0, 1, 2, 3, 4]),
        ({"engine": ["diesel"]}, [0, 1]),
        ({" Engine": ["Diesel Hybrid", "petrol"]}, [2, 4]),
        ({"engine": ["diesel", "(none)"]}, [0, 1, 3]),
        ({"litres": ["2.00"]}, [0, 2, 3]),
        ({"engine": ["diesel"], "litres": ["3"]}, [1]),
    ],
)
def test_a_part_fits_where_every_column_has_one_of_its_values(values, expected):
    assert np.flatnonzero(Fit(values).covers(VEHICLES)).tolist() == expected


def test_any_text_comes_back_as_it_was_written():
    written = np.array(['"a", {b}', "", "Ölmotor\\", '"a", {b}'], object)
    assert unpacked(packed({"x": written}, 4), ["x"])["x"].tolist() == written.tolist()


def test_a_fit_is_written_as_a_settings_file_reads_it():
    values = {"engine type": ["2.0 TDI", "a, b", "x: [y]", "#1"]}
    assert yaml.safe_load(str(Fit(values))) == values


@pytest.mark.parametrize("step", [1, -1])
def test_of_a_vehicle_listed_twice_the_fuller_row_counts_in_any_order(step):
    listed = ["{}", '{"engine": "diesel"}', '{"engine": "diesel"}', '{"engine": "petrol"}']
    rows = pd.DataFrame({"vehicle_id": list("aabb"), "visit": False, "attributes": listed})[::step]
    found = attributes_of(rows, np.array(list("abc"), object), "attributes")
    assert unpacked(found, ["engine"])["engine"].tolist() == ["diesel", "petrol", ""]
