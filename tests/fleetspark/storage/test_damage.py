"""Stored data that are not as they were written are refused, with their name and a remedy that works."""

import json
import shutil

import pyarrow.parquet as pq
import pytest

import fleetspark
from fleetspark.cli import main
from tests.conftest import ROOT
from tests.fleetspark.storage.accidents import (
    add_a_file,
    change_values,
    lose_a_file,
    lose_a_row,
    overwrite_some_bytes,
    refusal,
    remove,
    split_in_two,
    truncate,
)

pytestmark = pytest.mark.xdist_group("storage")  # so that `stored_runs` is made once

LATER = "2022-12-31"


CHANGING_THE_ROWS = [lose_a_file, lose_a_row, add_a_file, truncate, remove]


@pytest.mark.parametrize("damage", [*CHANGING_THE_ROWS, overwrite_some_bytes, change_values])
def test_damaged_draws_are_refused_by_every_reader(damage, out, run_folder, small_fleet):
    damage(run_folder / "mileage_draws")
    for read in (
        lambda: fleetspark.plan(out, horizon=LATER),
        lambda: fleetspark.lifetime(out=out, horizon=LATER),
        lambda: fleetspark.monitor(small_fleet, out=out),
        lambda: fleetspark.load(out, "mileage").table("mileage_draws"),
    ):
        with refusal(run_folder / "mileage_draws"):
            read()
    assert list(run_folder.parent.iterdir()) == [run_folder]


@pytest.mark.parametrize(
    "damage", [lose_a_row, *(pytest.param(damage, marks=pytest.mark.slow) for damage in (truncate, change_values))]
)
def test_the_other_tables_are_checked_when_they_are_read(damage, out, run_folder):
    forecast, rates = fleetspark.load(out, "forecast"), fleetspark.load(out, "rates")
    for name, read in {
        "demand": lambda: fleetspark.plan(out, horizon="2019-06-30"),
        "segment_scales": lambda: fleetspark.plan(out, horizon=LATER),
        "posterior": lambda: forecast.to_arviz("pump"),
        "vehicles": lambda: forecast.table("vehicles"),
    }.items():
        damage(run_folder / name)
        with refusal(run_folder / name):
            read()
    for name, read in {"scales": rates.to_arviz, "curves": lambda: fleetspark.load(out, "rates")}.items():
        (table,) = out.glob(f"rates/*/*/{name}")
        damage(table)
        with refusal(table, "rates"):
            read()


@pytest.mark.parametrize("name", ["findings.npz", "hazards.json.gz", "findings/*", "hazards/*"])
@pytest.mark.parametrize("damage", [remove, truncate, overwrite_some_bytes])
def test_a_damaged_file_ends_with_status_2(name, damage, out, run_folder, capsys):
    name = min(run_folder.glob(name)).relative_to(run_folder)
    damage(run_folder / name)
    with pytest.raises(SystemExit) as stop:
        main(["plan", str(out), "--service-level=0.8"])
    assert stop.value.code == 2 and str(run_folder / name) in capsys.readouterr().err
    with refusal(run_folder / name):
        fleetspark.load(out)


def without(file, *keys):
    record = section = json.loads(file.read_text())
    for key in keys[:-1]:
        section = section[key]
    del section[keys[-1]]
    file.write_text(json.dumps(record))


@pytest.mark.parametrize("keys", ["format_version", "checksum", "inventory", "forecast", "mileage groups"])
def test_an_incomplete_manifest_is_refused(keys, out, run_folder):
    without(run_folder / "manifest.json", *keys.split())
    with refusal(run_folder / "manifest.json"):
        fleetspark.plan(out)


@pytest.mark.parametrize("content", ["", "[]", "{}", '{"format_version": 5'])
def test_a_damaged_manifest_bars_its_own_snapshot_alone(content, out, run_folder):
    other = out / "2030-01-01" / "calibrated" / run_folder.name
    other.mkdir(parents=True)
    (other / "manifest.json").write_text(content)
    with refusal(other / "manifest.json"):
        fleetspark.load(out)
    assert fleetspark.load(out, as_of="2018-03-15")["vehicles"] == 300


def test_files_may_be_divided_anew_and_a_run_may_be_copied_beside_itself(out, run_folder):
    before = fleetspark.load(out, "forecast")
    for name in ("mileage_draws", "demand"):
        split_in_two(run_folder / name)
        (run_folder / name / ".DS_Store").write_text("no rows")
    backup = shutil.copytree(run_folder, run_folder.with_name("backup"))
    assert len(before.table("mileage_draws")) == 300
    assert 0 < fleetspark.plan(out, horizon="2019-06-30")["future_failures"]["mean"] < before["future_failures"]["mean"]
    assert (backup / "manifest.json").exists()


def test_draws_are_still_checked_after_a_new_fit_has_replaced_their_manifest(out, run_folder, quickly):
    fleetspark.lifetime(out=out, **quickly, only_parts="pump")
    assert not (run_folder / "manifest.json").exists()
    change_values(run_folder / "mileage_draws")
    with refusal(run_folder / "mileage_draws"):
        fleetspark.plan(out, horizon=LATER)


@pytest.mark.slow
def test_running_again_mends_a_damaged_forecast_backtest_and_rates(out, run_folder, small_fleet, quickly, run_rates):
    before = fleetspark.load(out, "forecast")
    lose_a_file(run_folder / "mileage_draws")
    (backtest,) = out.glob("backtests/*.json")
    without(backtest, "summary", "overall")
    with refusal(backtest, "backtest"):
        fleetspark.load(out, "backtest")
    for manifest in out.glob("*/*/*/manifest.json"):
        truncate(manifest)
    with refusal("manifest.json", "rates"):
        fleetspark.load(out, "rates")

    fleetspark.backtest(small_fleet, out=out, **quickly)
    run_rates(out)
    assert not run_folder.exists() and fleetspark.load(out)["overall"] and fleetspark.load(out, "rates")["rows"] == 3
    assert fleetspark.plan(out)["future_failures"] == before["future_failures"]


@pytest.mark.parametrize("name", ["manifest.json", pytest.param("findings.npz", marks=pytest.mark.slow)])
@pytest.mark.slow
def test_planning_again_mends_a_damaged_plan(name, out, run_folder):
    fleetspark.plan(out, horizon="2019-06-30", only_parts="pump")
    (plan,) = set(run_folder.parent.iterdir()) - {run_folder}
    truncate(plan / name)
    with refusal(plan / name, "plan"):
        fleetspark.load(out, "plan")
    again = fleetspark.plan(out, only_parts="pump")
    assert fleetspark.load(out, "plan")["stock"] == again["stock"] and not plan.exists()


@pytest.fixture(params=[1, 2, 3, 4])
def older_run(request, tmp_path):
    """The folder of a forecast in a format without an inventory."""
    shutil.unpack_archive(ROOT / "tests" / "fixtures" / f"format-{request.param}.zip", tmp_path)
    (folder,) = tmp_path.glob("out/*/calibrated/*")
    return folder


def test_every_table_of_an_older_format_opens_whole(older_run):
    for kind in ("forecast", "rates"):
        result = fleetspark.load(older_run.parents[2], kind)
        for name, address in result["tables"].items():
            assert len(result.table(name)) == len(pq.read_table(address))


@pytest.mark.parametrize("damage", CHANGING_THE_ROWS)
def test_an_older_format_is_checked_by_its_rows(damage, older_run):
    out = older_run.parents[2]
    result = fleetspark.load(out)
    for name in {"mileage_draws", "vehicles", "demand", "posterior", "segment_scales"} & {*result["tables"]}:
        damage(older_run / name)
        with refusal(older_run / name):
            result.table(name)
    with refusal(older_run / "mileage_draws"):
        fleetspark.plan(out, horizon=LATER)


@pytest.mark.parametrize("damage", [remove, truncate, overwrite_some_bytes])
def test_an_older_format_needs_the_files_that_it_had(damage, older_run):
    for file in (older_run / "hazards.json.gz", older_run / "findings.npz"):
        if file.exists():
            damage(file)
            with refusal(file):
                fleetspark.load(older_run.parents[2])


@pytest.mark.parametrize("keys", ["uses", "forecast", "mileage fleet", "forecast summary run_ids demand"])
def test_an_older_manifest_needs_the_keys_that_it_had(keys, older_run):
    without(older_run / "manifest.json", *keys.split())
    with refusal(older_run / "manifest.json"):
        fleetspark.load(older_run.parents[2])
