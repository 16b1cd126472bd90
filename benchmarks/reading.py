"""How the time and memory of reading one day grow with the size of a 5-minute meter export.

Also what each further day costs once the file has been parsed, as in a backtest.
"""

import tempfile
import time
import tracemalloc
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

from islandwise.case.clock import make_horizon
from islandwise.case.sources import FileSeries
from islandwise.readers.series.reader import DataFiles, SeriesReader

ZONE = "America/New_York"
DAYS = (46, 91, 183, 365)
REPEATS = 5


def write_export(path: Path, days: int) -> None:
    """Local AM/PM stamps, so that a whole year holds both clock changes."""
    first = datetime(2025, 1, 1, 5, tzinfo=UTC)
    moments = ((first + timedelta(minutes=5 * row)).astimezone(ZoneInfo(ZONE)) for row in range(288 * days))
    rows = (f"{at:%m/%d/%Y %I:%M %p},{400 + row % 997 / 8:.3f},{row % 101:.1f},OK\n" for row, at in enumerate(moments))
    path.write_text("Time,Load (kW),PV (kW),Quality\n" + "".join(rows), encoding="utf-8")


def read_day(path: Path, start: str = "2025-02-01", files: DataFiles | None = None) -> float:
    """Processor seconds, which other work on the machine disturbs less than it does the clock."""
    began = time.process_time()
    reader = SeriesReader(path.parent, make_horizon(None, 15, start, ZONE), files)
    reader.read(FileSeries(file=path.name, column="Load (kW)"))
    return time.process_time() - began


def further_day(path: Path) -> float:
    files = DataFiles()
    read_day(path, files=files)
    return min(read_day(path, f"2025-02-{day:02}", files) for day in range(2, 2 + REPEATS))


def peak_bytes(path: Path) -> int:
    tracemalloc.start()
    try:
        read_day(path)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def run() -> None:
    print(
        f"{'days':>5} {'rows':>8} {'size':>7} {'time':>7} {'memory':>7} {'seconds':>8} {'peak MB':>8} {'next day':>9}"
    )
    smallest = None
    with tempfile.TemporaryDirectory() as folder:
        paths = {days: Path(folder) / f"meter-{days}.csv" for days in DAYS}
        for days, path in paths.items():
            write_export(path, days)
        # Sizes take turns, so that a busy spell slows them all alike.
        rounds = [{days: read_day(path) for days, path in paths.items()} for _ in range(REPEATS)]
        for days, path in paths.items():
            figures = (path.stat().st_size, min(seconds[days] for seconds in rounds), peak_bytes(path))
            smallest = smallest or figures
            share = further_day(path) / figures[1]
            ratios = " ".join(f"{figure / base:6.2f}x" for figure, base in zip(figures, smallest, strict=True))
            print(f"{days:5} {288 * days:8} {ratios} {figures[1]:8.2f} {figures[2] / 1e6:8.1f} {share:9.1%}")


if __name__ == "__main__":
    run()
