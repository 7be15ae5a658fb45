"""Input that the executors read. The limit of the driver's sample is lowered to make a small table count as large."""

import pandas as pd
import pytest

import fleetspark
from benchmarks.typos import corrupt


@pytest.fixture(scope="module")
def dirty(visits):
    rows = corrupt(visits, 0.03, 1)
    rows.loc[rows.query("repair == 0").index[5], "vehicle_id"] = None
    return rows


@pytest.fixture
def as_large(monkeypatch):
    monkeypatch.setattr("fleetspark.reading.sources.SAMPLE_ROWS", 500)
    monkeypatch.setattr("fleetspark.reading.files.CHUNK_ROWS", 500)


@pytest.mark.parametrize("engine", ["spark", "local"])
def test_an_engine_reads_and_corrects_as_check_does_on_the_driver(engine, spark, dirty, as_large, tmp_path):
    expected = fleetspark.check(dirty)
    dirty.to_csv(tmp_path / "a.csv", sep=";", decimal=",", date_format="%d.%m.%Y", encoding="utf-16")
    drawn = fleetspark.mileage(tmp_path / "a.csv", out=tmp_path / "out", engine=engine, draws=2)
    assert all(drawn[name] == expected[name] for name in ("vehicles", "readings", "corrections"))
    assert drawn.table("mileage_draws")["last_odometer"].sum() == expected["total_mileage"]
    listed = drawn.table("corrections")
    source = dirty.iloc[listed["row"] - 2]
    assert listed["vehicle_id"].tolist() == source["vehicle_id"].tolist()
    assert (pd.to_datetime(listed["date"]).to_numpy() == source["timestamp"].to_numpy()).all()

    spark.createDataFrame(dirty).createOrReplaceTempView("visits")
    from_table = fleetspark.check("visits")
    assert all(
        from_table[name] == expected[name] for name in ("vehicles", "failures_observed", "total_mileage", "corrections")
    )


@pytest.mark.parametrize("engine", ["spark", "local"])
def test_a_bad_cell_beyond_the_sample_is_named(engine, spark, visits, as_large, tmp_path):
    visits.astype({"mileage": str}).assign(
        mileage=lambda rows: rows["mileage"].mask(rows.index == 4000, "lots")
    ).to_parquet(tmp_path / "a")
    with pytest.raises(fleetspark.InputError, match='row 4001: "lots"'):
        fleetspark.check(tmp_path / "a", engine=engine)


def test_too_many_bad_rows_stop_the_run(spark, visits, tmp_path):
    with pytest.raises(fleetspark.InputError, match=r"over 25%.*input.max_bad_share"):
        fleetspark.mileage(corrupt(visits[:600], 0.8, 1), out=tmp_path, draws=2)
    assert not list(tmp_path.rglob("*.parquet"))
