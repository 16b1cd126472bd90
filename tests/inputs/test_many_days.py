"""Many horizons read from one parse of a file, as in a backtest."""

import pytest

from inputs.reading import AFTERNOON, NEW_YORK, THREE_STEPS, every, numbered
from islandwise.case.clock import make_horizon
from islandwise.case.errors import InputError
from islandwise.case.sources import FileSeries
from islandwise.readers.series import reader as series_reader
from islandwise.readers.series.reader import DataFiles, SeriesReader

KW = FileSeries(file="data.csv", column="kw")


def test_days_share_one_parse_and_a_gap_spoils_only_its_own(tmp_path, monkeypatch):
    parses, read_row_times = [], series_reader.read_row_times
    monkeypatch.setattr(series_reader, "read_row_times", lambda *given: parses.append(1) or read_row_times(*given))
    text = numbered(every(60, "2026-07-01", 72)).replace("2026-07-02 05:00:00,30\n", "")
    (tmp_path / "data.csv").write_text(text)
    files = DataFiles()

    def day(start):
        reader = SeriesReader(tmp_path, make_horizon(None, 60, start, NEW_YORK), files)
        return reader.read(KW).tolist()

    assert day("2026-07-01") == list(range(1, 25))
    (tmp_path / "data.csv").unlink()
    for start in ("2026-07-02", "2026-07-04"):
        with pytest.raises(InputError, match=f"no data from {start}"):
            day(start)
    assert day("2026-07-03") == list(range(49, 73))
    assert len(parses) == 1


def reader_of(folder, content, horizon):
    (folder / "data.csv").write_text(content)
    return SeriesReader(folder, horizon)


@pytest.mark.parametrize("fault", ["", "2026-07-14 17:00:00,\n", "2026-07-14 17:00:00,-9999\n"])
def test_a_series_runs_on_until_its_data_fail(tmp_path, fault):
    content = numbered(every(60, "2026-07-14 12:00", 9)).replace("2026-07-14 17:00:00,6\n", fault)
    reader = reader_of(tmp_path, content, AFTERNOON)
    assert reader.read(KW, steps=(3, 4)).tolist() == [1, 2, 3, 4]
    assert reader.read(KW, steps=(4, 30)).tolist() == [1, 2, 3, 4, 5]
    with pytest.raises(InputError, match=r"data\.csv:7"):
        reader.read(KW, steps=(6, 30))
    assert len(reader.notes) == 1
    assert reader.counted_values(KW) is None


def test_a_column_with_no_times_may_have_rows_to_spare(tmp_path):
    reader = reader_of(tmp_path, numbered([2, 1, 3, 4, 5], "step"), THREE_STEPS)
    assert reader.read(KW, steps=(3, 3)).tolist() == [2, 1, 3]
    assert "the first 3 of 5" in reader.notes[0]
    assert reader.read(KW, steps=(4, 9)).tolist() == reader.counted_values(KW).tolist() == [2, 1, 3, 4, 5]
    with pytest.raises(InputError, match="5 rows of data for 6 steps"):
        reader.read(KW, steps=(6, 9))


def test_the_first_rows_of_a_long_dated_file_do_not_stand_in_for_a_day(tmp_path):
    with pytest.raises(InputError, match="add start and timezone"):
        reader_of(tmp_path, numbered(every(60, "2026-07-01", 72)), THREE_STEPS).read(KW, steps=(3, 6))
