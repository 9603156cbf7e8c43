"""Python's clock rules may differ from those inside polars."""

import pickle
import struct
import zoneinfo
from contextlib import contextmanager
from datetime import UTC, datetime

import pytest
from support.case_files import problems, settings, small_case

from sscc_competition.case import load
from sscc_competition.case.schema import TABLES
from sscc_competition.case.tables import read_table
from sscc_competition.errors import InputError
from sscc_competition.settlement.inputs import read_inputs

# No other test uses this zone, since polars remembers the first rules that Python gives it.
ZONE = "America/Halifax"
TOP = f'timezone = "{ZONE}"'


@contextmanager
def summer_time_all_year(folder):
    """A computer whose rules keep the zone at UTC-3, where polars has UTC-4 in winter."""
    path = folder / "rules" / ZONE
    path.parent.mkdir(parents=True)
    path.write_bytes(
        b"TZif" + bytes(16) + struct.pack(">6llbb", 0, 0, 0, 0, 1, 4, -10800, 0, 0) + b"ADT\0"
    )
    usual = zoneinfo.TZPATH
    zoneinfo.reset_tzpath([str(folder / "rules"), *usual])
    zoneinfo.ZoneInfo.clear_cache(only_keys=[ZONE])
    try:
        yield
    finally:
        zoneinfo.reset_tzpath(usual)
        zoneinfo.ZoneInfo.clear_cache(only_keys=[ZONE])


def evening(folder, day, time=None, **tables):
    toml = settings(TOP, f"{day}T19:00:00", 1)
    demand = f"time,main\n{time or f'{day} 19:00'},5"
    return small_case(folder / "case", toml, demand=demand, **tables)


def test_an_hour_on_which_the_rules_differ_is_refused(tmp_path):
    folder = evening(tmp_path, "2020-12-09")
    message = f"2020-12-09 19:00 in {ZONE} is 2020-12-09 18:00 to polars"
    with summer_time_all_year(tmp_path):
        (found,) = problems(folder)
        assert found.startswith(f"case.toml, row 4, timezone: {message}")
        for read, path, table in (
            (read_table, folder / "demand.csv", TABLES["demand"]),
            (read_inputs, folder, [TABLES["demand"]]),
        ):
            with pytest.raises(InputError, match=f"demand.csv, row 2, time: {message}"):
                read(path, table, ZONE)


def test_hours_that_are_not_studied_do_not_matter(tmp_path):
    folder = evening(tmp_path, "2020-07-09", maintenance="unit,start,end\nA1,2020-07-01,2020-12-31")
    with summer_time_all_year(tmp_path):
        assert load.load_case(folder)["demand"]["time"].dt.hour().item() == 19


def test_results_stored_elsewhere_open_as_they_were(tmp_path):
    folder = evening(tmp_path, "2020-12-09", "2020-12-09T19:00:00-04:00")
    at_home = repr(load.load_case(folder).settings)
    with summer_time_all_year(tmp_path):
        case = load.load_stored_case(folder)
        scenario = load.build_case(case.settings, case.tables)
        for found in (case.settings, pickle.loads(pickle.dumps(scenario.settings))):
            assert repr(found) == at_home
            instant = found.periods[0].start.astimezone(UTC)
            assert instant == datetime(2020, 12, 9, 23, tzinfo=UTC)
            assert instant.astimezone(found.periods[0].start.tzinfo).hour == 19


def test_results_stored_with_the_hour_shifted_still_open(tmp_path):
    folder = evening(tmp_path, "2020-12-09", "2020-12-09T18:00:00-04:00")
    with summer_time_all_year(tmp_path):
        case = load.load_stored_case(folder)
        assert case.settings.periods[0].times().equals(case["demand"]["time"])
