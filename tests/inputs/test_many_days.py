"""Many horizons read from one parse of a file, as in a backtest."""

import pytest

from inputs.reading import NEW_YORK, every, numbered
from islandwise.case.clock import make_horizon
from islandwise.case.errors import InputError
from islandwise.case.sources import FileSeries
from islandwise.readers.series import DataFiles, SeriesReader, data_files


def test_days_share_one_parse_and_a_gap_spoils_only_its_own(tmp_path, monkeypatch):
    parses, read_row_times = [], data_files.read_row_times
    monkeypatch.setattr(data_files, "read_row_times", lambda *given: parses.append(1) or read_row_times(*given))
    text = numbered(every(60, "2026-07-01", 72)).replace("2026-07-02 05:00:00,30\n", "")
    (tmp_path / "data.csv").write_text(text)
    files = DataFiles()

    def day(start):
        reader = SeriesReader(tmp_path, make_horizon(None, 60, start, NEW_YORK), files)
        return reader.read(FileSeries(file="data.csv", column="kw")).tolist()

    assert day("2026-07-01") == list(range(1, 25))
    (tmp_path / "data.csv").unlink()
    for start in ("2026-07-02", "2026-07-04"):
        with pytest.raises(InputError, match=f"no data from {start}"):
            day(start)
    assert day("2026-07-03") == list(range(49, 73))
    assert len(parses) == 1
