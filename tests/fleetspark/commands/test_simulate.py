import json

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import fleetspark
from fleetspark.cli import main
from tests.fleetspark.advice.following import run

SIMULATE = "simulate --vehicles 600 --out maker"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_settings_read_all_of_a_manufacturers_tables(capsys):
    main([*SIMULATE.split(), "--manufacturer", "--segments", "2", "--truth", "truth.json"])
    assert "fleetspark forecast maker/claims.csv --config maker/settings.yaml" in capsys.readouterr().out

    checked = fleetspark.check("maker/claims.csv", config="maker/settings.yaml")
    truth = pd.read_csv("maker/truth.csv").query("month <= '2017-12'")
    assert checked["vehicles"] == 600
    assert checked["failures_observed"] == truth["claims"].sum() > 0
    assert pd.read_csv("maker/visits.csv")["repair"].sum() == truth["need"].sum() < truth["failures"].sum()
    with open("truth.json") as file:
        assert json.load(file)["scenario"]["fleet"]["trend"] == -0.04


def test_a_later_export_continues_the_earlier_one():
    earlier = fleetspark.simulate(600, manufacturer=True, until="2014-12-31", out="earlier")
    later = fleetspark.simulate(600, manufacturer=True, out="later")
    assert len(later) > len(earlier)
    assert_frame_equal(earlier, later[later["timestamp"] <= "2014-12-31"].reset_index(drop=True))


def test_a_doubling_is_the_pumps_and_without_leaving_all_repairs_come():
    fleetspark.simulate(3000, manufacturer=True, out="plain")
    fleetspark.simulate(3000, manufacturer=True, out="worse", doubles_from="2018-01-01", leaving=0)
    plain, worse = (
        pd.read_csv(f"{folder}/truth.csv").query("'2018' < month < '2019'") for folder in ("plain", "worse")
    )
    ratio = worse.groupby("part")["failures"].sum() / plain.groupby("part")["failures"].sum()
    assert ratio.to_dict() == {"injector": 1, "pump-B": pytest.approx(2, rel=0.2)}
    assert worse["need"].equals(worse["failures"])


@pytest.mark.parametrize(
    ("wrong", "says", "mended"),
    [
        ("--leaving 0.2", "Add --manufacturer", "--leaving 0.2 --manufacturer"),
        ("--manufacturer --parts 3", "Leave out --parts", "--manufacturer"),
        ("--manufacturer --until 2030-01-01", "to 2027-12-31", "--manufacturer --until 2027-12-31"),
    ],
)
def test_options_that_do_not_fit_are_refused_with_a_remedy(wrong, says, mended, tmp_path):
    run(f"{SIMULATE} {wrong}").saying(says)
    assert not (tmp_path / "maker").exists()
    main(f"{SIMULATE} {mended}".split())
    assert (tmp_path / "maker" / "claims.csv").exists()


@pytest.mark.parametrize(
    "kind", [{"manufacturer": True}, {"example": "factors"}, {"example": "catalogue"}, {"example": "reserve"}]
)
def test_several_tables_need_a_folder(kind):
    with pytest.raises(fleetspark.InputError, match="Name a folder"):
        fleetspark.simulate(600, **kind)


@pytest.mark.parametrize(("example", "causes"), [("factors", {"wear"}), ("causes", {"wear", "leak", "corrosion"})])
def test_an_example_is_read_by_the_command_that_it_prints(example, causes, capsys):
    run(f"{SIMULATE} --example {example} --parts 2").saying("Leave out --manufacturer, --parts and --segments")
    main(f"{SIMULATE} --example {example} --truth truth.json".split())
    _, command, *options = capsys.readouterr().out.splitlines()[-1].split()
    assert command == "forecast"

    main(["check", *options[: options.index("--horizon")], "--json"])
    checked = json.loads(capsys.readouterr().out)
    assert checked["vehicles"] == 600
    assert checked["failures_observed"] == pd.read_csv("maker/visits.csv")["repair"].sum() > 0
    with open("truth.json") as file:
        assert set(json.load(file)["future_failures_by_cause"]) == causes


def test_claims_with_delays_and_costs_are_read_by_the_command_that_it_prints(capsys):
    main(f"{SIMULATE} --example reserve --truth truth.json".split())
    _, command, *options = capsys.readouterr().out.splitlines()[-1].split()
    assert command == "forecast"

    main(["check", *options[: options.index("--horizon")], "--json"])
    claims = pd.read_csv("maker/claims.csv")
    assert json.loads(capsys.readouterr().out)["failures_observed"] == len(claims) > 0
    assert claims["reported"].between(claims["timestamp"], "2017-12-31").all()
    with open("truth.json") as file:
        offer = json.load(file)["offer"]
    assert offer["cost"] / offer["claims"] == pytest.approx(claims["cost"].mean(), rel=0.3)


def test_a_catalogue_is_read_by_the_command_that_it_prints(capsys):
    run(f"{SIMULATE} --parts 501").saying("add --example catalogue")
    run(f"{SIMULATE} --parts 501 --example catalogue --manufacturer").saying("Leave out --manufacturer")
    main(f"{SIMULATE} --parts 501 --example catalogue --segments 2 --truth truth.json".split())
    _, command, visits, *options = capsys.readouterr().out.splitlines()[-1].split()
    assert command == "forecast"
    options = dict(zip(options[::2], options[1::2], strict=True))

    main(["check", visits, "--as-of", options["--as-of"], "--json"])
    checked = json.loads(capsys.readouterr().out)
    truth = pd.read_csv("maker/truth.csv")
    assert checked["failures_observed"] == truth["failures_observed"].sum()
    assert pd.read_csv(visits)["segment"].nunique() == 2
    assert pd.read_csv(options["--cost-table"])["part"].tolist() == truth["part"].tolist()
    with open("truth.json") as file:
        assert len(json.load(file)["scenario"]["positions"]) == len(truth) == 501
