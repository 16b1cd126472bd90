import io
from datetime import date, time, timedelta

import openpyxl

from inputs.reading import NEW_YORK, every, read, refusal
from islandwise.case.clock import make_horizon
from islandwise.readers.tables import table_file

METER = [["Meter 7"], [], ["Time", "kW"], *([t, t.hour + 0.125] for t in every(60, "2026-07-14", 24)), ["Total", 279]]


def saved(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def test_the_sheet_with_the_column_is_found(tmp_path):
    assert read(tmp_path, saved(About=[["Exported by", "EMS"]], Data=METER)) == [12.125, 13.125, 14.125]


def test_two_sheets_with_the_column_need_a_choice(tmp_path):
    content = saved(North=[["kW"], [1], [2], [3]], South=METER)
    assert "'North' and 'South'" in refusal(tmp_path, content)
    assert read(tmp_path, content, sheet="north") == [1, 2, 3]
    assert "did you mean 'South'" in refusal(tmp_path, content, sheet="Sout")


def test_date_and_time_cells_apart_up_to_24_00(tmp_path):
    rows = [["Date", "Time", "kW"], [date(2026, 7, 14), time(22), 1], [None, time(23), 2], [None, timedelta(days=1), 3]]
    assert read(tmp_path, saved(Data=rows), make_horizon(3, 60, "2026-07-14 21:00", NEW_YORK)) == [1, 2, 3]


def test_a_fault_names_the_row_of_the_sheet(tmp_path):
    rows = [*METER[:16], [METER[16][0], "#N/A"], *METER[17:]]
    assert "data.csv:17: kW: '#N/A' is not a number" in refusal(tmp_path, saved(Data=rows))


def test_damaged_and_oversize_workbooks_are_refused(tmp_path, monkeypatch):
    content = saved(Data=METER)
    assert "not a readable .xlsx" in refusal(tmp_path, content[:-200])
    monkeypatch.setattr(table_file, "MAX_UNPACKED_BYTES", len(content))
    assert "unpacks to more than the limit" in refusal(tmp_path, content)
