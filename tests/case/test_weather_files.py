"""An ambient in time, as spreadsheets and loggers write it."""

import numpy as np
import pytest

from insulate.case.weather_file import read_weather
from insulate.errors import InputError

FILES = {
    "plain": "time (h),temperature (°C)\n0,20\n1.5,25.5\n3,-5\n",
    "semicolons": "Zeit [min];Temperatur [°C]\r\n0;20\r\n90;25,5\r\n180;-5\r\n",
    "fahrenheit": "elapsed_s,temp_F\n0,68\n5400,77.9\n10800,23\n",
    "logger": "Logger 7\n\nNo.,Date,Time,RH (%),Temp (°C)\n1,31/01/2026,23:00,50,20\n"
    "2,01/02/2026,00:30,51,25.5\n3,01/02/2026,01:00,51,\n4,01/02/2026,02:00,52,-5\n",
    "month first": "Date Time,Ambient °C\n01/02/2026 11:00 PM,20\n01/03/2026 12:30 AM,25.5\n"
    "01/03/2026 02:00 AM,-5\n",
    "latest first": "timestamp,air (K)\n2026-05-01T03:00Z,268.15\n2026-05-01T03:30+02:00,298.65\n"
    "2026-05-01T00:00Z,293.15\n",
    "a clock": "time\ttemperature\n23:00\t20 °C\n00:30\t25.5 °C\n02:00\t-5 °C\n",
}


@pytest.mark.parametrize("name", FILES)
def test_every_form_gives_the_same_record(tmp_path, name):
    (path := tmp_path / "day.csv").write_text(FILES[name], encoding="utf-8")
    seconds, kelvins = np.transpose(read_weather(path))
    assert seconds - seconds[0] == pytest.approx([0, 5400, 10800])
    assert kelvins - 273.15 == pytest.approx([20, 25.5, -5])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,20\n1,21\n", "no header line names a time and a temperature"),
        ("time (h),temperature\n0,20\n1,21\n", "'temperature' has no unit"),
        ("time (h),temp 1 (°C),temp 2 (°C)\n0,20,3\n1,21,4\n", "could each be the ambient"),
        ("time (h),temp (°C)\n0,20\n2,21\n1,22\n", "line 4: its time is before"),
        ("time (h),temp (°C)\n0,20\n1,-999\n", "line 3: '-999' is below absolute zero"),
    ],
)
def test_a_file_that_could_be_misread_is_refused(tmp_path, text, message):
    (path := tmp_path / "day.csv").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=message):
        read_weather(path)
