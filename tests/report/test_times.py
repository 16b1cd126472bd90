"""Axes and labels in clock time."""

import pytest

from islandwise.case.clock import make_horizon
from islandwise.report.charts import Times


def day(start: str, zone: str, steps: int | None = None, minutes: float = 60) -> Times:
    return Times(make_horizon(steps, minutes, start, zone))


@pytest.mark.parametrize(
    ("start", "zone", "minutes", "positions", "names"),
    [
        ("2026-03-08", "America/New_York", 60, [0, 3, 7, 11, 15, 19, 23], ("EST", "EDT")),
        ("2026-10-25", "Europe/Berlin", 15, [0, 20, 36, 52, 68, 84, 100], ("CEST", "CET")),
    ],
)
def test_ticks_follow_the_wall_clock(start: str, zone: str, minutes: int, positions: list[int], names: tuple) -> None:
    times = day(start, zone, minutes=minutes)
    labels = [f"00:00\n{names[0]}", f"04:00\n{names[1]}", "08:00", "12:00", "16:00", "20:00", "24:00"]
    assert times.ticks() == list(zip(positions, labels, strict=True))
    assert f"from {names[0]} to {names[1]}" in times.description


def test_the_repeated_hour_has_two_names() -> None:
    times = day("2026-11-01", "America/New_York")
    assert [times.step(2), times.step(3)] == ["2 (01:00 EDT)", "3 (01:00 EST)"]


def test_several_days_carry_dates() -> None:
    times = day("2026-07-14", "UTC", 48)
    assert times.ticks()[:3] == [(0, "00:00\n14 Jul"), (12, "12:00"), (24, "00:00\n15 Jul")]
    assert times.spans([22 <= index < 26 for index in range(48)]) == "14 Jul 22:00–15 Jul 02:00"


@pytest.mark.parametrize(("steps", "minutes"), [(1, 60), (1, 0.5), (40, 7), (2016, 5), (60, 1440), (3, 10_080)])
def test_any_horizon_has_a_few_ticks(steps: int, minutes: float) -> None:
    assert 2 <= len(day("2026-07-14 06:13", "Asia/Kolkata", steps, minutes).ticks()) <= 7


def test_times_past_the_horizon_carry_dates() -> None:
    times = day("2026-07-14", "UTC")
    assert times.spans([22 <= index < 26 for index in range(26)]) == "14 Jul 22:00–15 Jul 02:00"
    assert times.spans([index >= 24 for index in range(26)]) == "15 Jul 00:00–15 Jul 02:00"
    assert times.starts([6, 22, 23, 24]) == "06:00, 22:00–24:00"
