"""The words of `monitor` give one remedy for each stock, and put first the parts that need action."""

import re

from fleetspark.report.monitor_parts import by_urgency
from fleetspark.report.monitor_text import MOST_ALARMS, parts_text, with_messages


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


def test_alarms_stand_before_unusual_parts_and_those_before_short_stocks():
    def part(actual=2, p_value=1.0, chance=0.1, shortfall=0):
        stock = {"shortfall": shortfall, "runs_out": {"chance": chance}}
        return {"actual": actual, "expected": {"mean": 2, "q95": 5}, "p_value": p_value, "stock": stock}

    parts = {f"calm {number}": part() for number in range(200)}
    parts |= {"short": part(chance=0.9, shortfall=50), "high": part(20, 1e-4), "low": part(0, 1e-4), "pump": part(30)}
    summary = {"parts": parts, "alarms": [alarm("part", "pump", 3) | {"source": "records"}]}
    first = [(row.name, row.alarm) for row in by_urgency(summary, "records")[:3]]
    assert first == [("pump", "above"), ("high", "unusual"), ("short", "")]
    assert [sentence.split(": ")[1] for sentence in parts_text(summary)] == ["high.", "short."]
