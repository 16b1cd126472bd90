"""The skipped and the repeated hour, as different exports write them."""

import pytest

from inputs.reading import BERLIN, NEW_YORK, every, numbered, read, refusal
from islandwise.case.clock import make_horizon

SPRING, AUTUMN = (make_horizon(4, 60, day, NEW_YORK) for day in ("2026-03-08", "2026-11-01"))


def on(horizon, hours):
    return [f"{horizon.start:%Y-%m-%d} {hour:02}:00" for hour in hours]


@pytest.mark.parametrize(
    ("horizon", "hours", "stamps"),
    [
        (SPRING, [0, 1, 3, 4], "start"),
        (SPRING, [1, 2, 4, 5], "end"),
        (SPRING, [1, 3, 4, 5], "end"),
        (AUTUMN, [0, 1, 1, 2], "start"),
        (AUTUMN, [1, 2, 2, 3], "end"),
        (AUTUMN, [1, 1, 2, 3], "end"),
    ],
)
def test_local_stamps_forward_and_backward(tmp_path, horizon, hours, stamps):
    assert read(tmp_path, numbered(on(horizon, hours)), horizon, stamps=stamps) == [1, 2, 3, 4]
    assert read(tmp_path, numbered(on(horizon, hours[::-1])), horizon, stamps=stamps) == [4, 3, 2, 1]


def test_quarter_hours_of_the_repeated_hour(tmp_path):
    stamps = every(15, "2026-11-01", 8) + every(15, "2026-11-01 01:00", 8)
    assert read(tmp_path, numbered(stamps), AUTUMN) == [2.5, 6.5, 10.5, 14.5]


def test_from_to_intervals(tmp_path):
    def intervals(day, hours):
        return numbered([f"{day} {hour:02}:00 - {day} {hour + 1:02}:00" for hour in hours], "MTU (CET/CEST)")

    spring, autumn = (make_horizon(4, 60, day, BERLIN) for day in ("2026-03-29", "2026-10-25"))
    assert read(tmp_path, intervals("29.03.2026", range(5)).replace(",3\n", ",\n"), spring) == [1, 2, 4, 5]
    assert read(tmp_path, intervals("25.10.2026", [0, 1, 2, 2]), autumn) == [1, 2, 3, 4]


def test_times_of_day_that_match_the_steps(tmp_path):
    assert read(tmp_path, numbered(["00:00", "01:00", "01:00", "02:00"]), AUTUMN) == [1, 2, 3, 4]


def test_a_repeated_hour_that_is_there_once_is_a_gap(tmp_path):
    assert "add the repeated hour" in refusal(tmp_path, numbered(on(AUTUMN, range(5))), AUTUMN)


def test_a_repeated_hour_among_shuffled_rows_is_refused(tmp_path):
    assert "rows are in no order" in refusal(tmp_path, numbered(on(AUTUMN, [2, 1, 0, 1, 3])), AUTUMN)


def test_a_value_in_the_skipped_hour_shows_that_the_zone_is_another(tmp_path):
    content, days_later = numbered(every(60, "2026-03-08", 200)), make_horizon(1, 60, "2026-03-15", NEW_YORK)
    assert "data.csv:4: time: '2026-03-08 02:00:00' falls in the hour" in refusal(tmp_path, content, days_later)
    assert "clocks skip" in refusal(tmp_path, content, SPRING, timezone=NEW_YORK)
    assert read(tmp_path, content, days_later, timezone="UTC") == [7 * 24 + 5]
    assert read(tmp_path, content, SPRING, timezone="standard") == [1, 2, 3, 4]
