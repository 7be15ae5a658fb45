import logging
import threading

import pytest

from fleetspark import progress
from fleetspark.progress import Pace, PartCount


@pytest.fixture
def clock(monkeypatch, caplog):
    """The time in seconds, in a list, which only the test moves on."""
    now = [0.0]
    monkeypatch.setattr(progress.time, "perf_counter", lambda: now[0])
    caplog.set_level(logging.INFO, "fleetspark")
    return now


def test_the_time_left_goes_by_the_pace_of_each_kind_of_part(clock, caplog):
    frequent, rare = Pace(30, guess=6), Pace(5000, guess=0.012)
    with progress.stage("Fitting", 0):
        count = PartCount(5030, [frequent, rare])
        for pace, n_parts, seconds in [(frequent, 10, 3000)] * 3 + [(rare, 200, 1)] * 25:
            with count.group(pace, n_parts):
                clock[0] += seconds
    lines = [line.partition("] ")[2] for line in caplog.messages]
    assert lines[:6] == [
        "Fitting",
        "0 of 5,030 parts done",
        "10 of 5,030 parts done, about 1 h 41 min left",
        "20 of 5,030 parts done, about 51 min left",
        "30 of 5,030 parts done, about 60 s left",
        "230 of 5,030 parts done, about 25 s left",
    ]
    # Of the 25 quick groups only every fifth has a line, and the last.
    assert len(lines) == 11 and lines[-1] == "5,030 of 5,030 parts done"


def test_a_long_stage_breaks_its_silence(monkeypatch):
    monkeypatch.setattr(progress, "LONGEST_SILENCE", 0.01)
    reminded, handler = threading.Event(), logging.Handler()
    handler.emit = lambda record: record.getMessage().endswith("Reading goes on") and reminded.set()
    with progress.sent_to(handler, logging.INFO), progress.stage("Reading", 0):
        assert reminded.wait(60)
