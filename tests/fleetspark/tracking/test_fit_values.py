"""The registered model does not score a vehicle 0 in silence for a value that the fleet never had."""

import json
import warnings
import zipfile

import pandas as pd
import pytest

from stan_free_models.demand.vehicle_scorer import Scorer
from tests.conftest import ROOT


@pytest.fixture(scope="module")
def stored():
    """The model of a part that fits diesels, in a fleet that has petrol engines too."""
    with zipfile.ZipFile(ROOT / "tests/fixtures/format-7-sales.zip") as archive:
        return json.loads(archive.read("forecast_model/artifacts/model.json"))


def risk(stored, engine):
    row = {"vehicle_id": "v", "in_service": "2015-01-01", "horizon": "2020-12-31", "Engine": engine}
    return Scorer(stored).predict(pd.DataFrame([row]))["failure_probability"].item()


def test_the_fleet_s_values_pass_without_a_word(stored):
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        assert risk(stored, " DIESEL") > 0 == risk(stored, "Petrol") == risk(stored, None)


@pytest.mark.parametrize("engine", ["Dieesel", "deisel"])
def test_a_near_spelling_of_a_value_that_fits_is_refused(stored, engine):
    with pytest.raises(ValueError, match=f'"{engine}" in the column engine .* Write "diesel"'):
        risk(stored, engine)


@pytest.mark.parametrize("engine", ["electric", "D", "diesel2"])
def test_another_unknown_value_is_scored_with_a_warning(stored, engine):
    with pytest.warns(UserWarning, match=f'does not know "{engine}" .* it knows "diesel", "petrol"'):
        assert risk(stored, engine) == 0


def test_without_the_fleet_s_values_a_near_spelling_gets_a_warning(stored):
    stored = stored | {"fleet": stored["fleet"] | {"kinds": {}}}
    with pytest.warns(UserWarning, match='Write "diesel"'):
        assert risk(stored, "Dieesel") == 0


def test_the_segments_are_known_values(stored):
    fleet = stored["fleet"] | {"kinds": {}, "segments": ["Diesel", "Diesel X"], "segment_effect": [[0.0]] * 3}
    stored = stored | {"fleet": fleet, "segment_attributes": ["engine", "segment"]}
    stored["attributes"] = {"engine": "engine", "segment": "engine"}
    assert risk(stored, "diesel x") == 0
    with pytest.raises(ValueError, match='Write "diesel"'):
        risk(stored, "Dieesel")
