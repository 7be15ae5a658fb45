"""The words of `monitor` give one remedy for each stock."""

import re

from fleetspark.report.monitor_text import MOST_ALARMS, with_messages


def alarm(kind, part, shortfall, ended=None):
    runs_out = {"chance": 0.0, "q05": None, "q50": None, "q95": None}
    stock = {"part": part, "planned": 600, "runs_out": runs_out, "shortfall": shortfall, "second_run": None}
    group = {"kind": kind, "name": part, "source": "part_sales", "direction": "above"}
    return group | {"since": "2018-07", "ended": ended, "actual": 120, "expected": 55.0, "stock": stock}


def remedies(alarms):
    return [re.findall(r"take (\d+) more", worded["message"]) for worded in with_messages(alarms)]


def test_the_lasting_alarm_with_the_largest_shortfall_speaks_for_a_stock():
    alarms = [
        alarm("fleet", "pump", 483),
        alarm("part", "pump", 696),
        alarm("segment", "pump", 900, ended="2018-09"),
        alarm("part", "belt", 12, ended="2018-09"),
    ]
    assert remedies(alarms) == [[], ["696"], [], ["12"]]


def test_the_remedy_is_among_the_alarms_that_are_shown():
    alarms = [alarm("segment", "pump", shortfall) for shortfall in range(1, MOST_ALARMS + 5)]
    assert [remedy for remedy in remedies(alarms) if remedy] == [[str(MOST_ALARMS)]]
