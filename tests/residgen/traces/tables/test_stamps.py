"""Each case is a few stamps in a file, with the seconds that they mean."""

import io

import pytest

from residgen.actions.inspecting import export_csv
from residgen.traces import TraceOptions
from synth.errors import InputError

HOUR, DAY = 3600, 86400

SPELLINGS = [
    # Dates with times
    ("Tue, 30 Apr 2024 23:59:59 GMT|Wed, 01 May 2024 00:00:01 GMT", 2),
    ("Tue Apr 30 23:59:59 2024|Wed May  1 00:00:01 2024", 2),
    ("30/Apr/2024:23:59:59 +0200|01/May/2024:00:00:01 +0200", 2),
    ("30APR2024:23:59:59|01MAY2024:00:00:01", 2),
    ("30-APR-24 11.59.59.250000 PM|01-MAY-24 12.00.01.000000 AM", 1.75),
    ("2024-04-30-23.59.59.5|2024-05-01-00.00.01.0", 1.5),
    ("30.4.2024 23.59.59|1.5.2024 0.00.01", 2),
    ("2024-04-30_23-59-59|2024-05-01_00-00-01", 2),
    ("DT#2024-04-30-23:59:59|DT#2024-05-01-00:00:01", 2),
    ("23:59:59 30/04/2024|00:00:01 01/05/2024", 2),
    ("4/30/2024 11:59:59\u202fp.m.|5/1/2024 12:00:01\u202fa.m.", 2),
    ("April 30, 2024 at 11:59 PM|May 1, 2024 at 12:00 AM", 60),
    ("31. Okt. 2024 23:59 Uhr|1. Nov. 2024 00:00 Uhr", 60),
    ("2024年4月30日 23:59:59|2024年5月1日 0:00:01", 2),
    ("[2024-04-30 23:59:59,123]|[2024-05-01 00:00:01,123]", 2),
    ("24-04-30 23:59:59|24-05-01 00:00:01", 2),
    ("2024-04-30 23:00|2024-04-30 24:00", HOUR),
    ("2024-04-30 10:00:00.000000001|2024-04-30 10:00:00.000000003", 2e-9),
    ("20240430 2359|20240501 0001", 120),
    ("20240430235959|20240501000001", 2),
    ("202404302359|202405010001", 120),
    ("20240430|20240501", DAY),
    # Hours alone
    ("06/01/14 23|07/01/14 00", HOUR),
    ("06/01/14 18|06/02/14 00", 6 * HOUR),
    ("2024-04-30T23|2024-05-01T00", HOUR),
    ("2024-04-30T23Z|2024-05-01T02+02:00", HOUR),
    ("4/30/2024 11 PM|5/1/2024 12 AM", HOUR),
    ("30.04.2024 23h|01.05.2024 00h", HOUR),
    ("2024043023|2024050100", HOUR),
    ("11 AM|1 PM", 2 * HOUR),
    # Zones
    ("2023-10-29 02:59:59 CEST|2023-10-29 02:00:01 CET", 2),
    ("29.10.2023 02:59:59 MESZ|29.10.2023 02:00:01 MEZ", 2),
    ("3/12/2023 1:59:59 AM EST|3/12/2023 3:00:01 AM EDT", 2),
    ("2023-11-05 01:59:59 CDT|2023-11-05 01:00:01 CST", 2),
    ("2023-03-26 00:59:59 GMT|2023-03-26 02:00:01 BST", 2),
    ("2023-10-29 01:59:59 IST|2023-10-29 01:00:01 GMT", 2),
    ("2023-10-29 01:59:59 IDT|2023-10-29 01:00:01 IST", 2),
    ("2023-04-02 02:59:59 AEDT|2023-04-02 02:00:01 AEST", 2),
    ("Sun Oct 29 02:59:59 CEST 2023|Sun Oct 29 02:00:01 CET 2023", 2),
    ("2023-11-05 01:59:59 Pacific Daylight Time|2023-11-05 01:00:01 Pacific Standard Time", 2),
    ("2023-10-29 02:59:59 UTC+2|2023-10-29 02:00:01 UTC+1", 2),
    ("2023-10-29 02:59:59 +0200 CEST|2023-10-29 02:00:01 +0100 CET", 2),
    ("2023-10-29T02:59:59+02:00[Europe/Oslo]|2023-10-29T02:00:01+01:00[Europe/Oslo]", 2),
    ("2023-10-29 02:59:59 Europe/Oslo|2023-10-29 02:00:01 Europe/Oslo", 2),
    # Midnight
    ("23:59:59.5|00:00:01", 1.5),
    ("11:59 PM|12:00 AM", 60),
    ("59:59.5|00:00.0", 0.5),
    ("2024-04-30 23:59:59|00:00:01", 2),
    ("23:59:59|1900-01-01 00:00:01", 2),
    ("1/0/1900 23:59:59|1/1/1900 0:00:01", 2),
    # Elapsed times
    ("0 days 00:00:00|1 days 02:03:04.500000", 93784.5),
    ("0:00:00|1 day, 2:03:04", 93784),
    ("00:00:00|1.02:03:04.5", 93784.5),
    ("0:00:00|1026:03:04", 1026 * HOUR + 184),
    ("P0DT0H0M0S|P1DT2H3M4.5S", 93784.5),
    ("T#0ms|T#1d_2h3m4s500ms", 93784.5),
    ("0 sec|0.25 sec", 0.25),
    ("0 days|2 days", 2 * DAY),
]


@pytest.fixture
def seconds(write):
    def read(stamps, **options):
        rows = "".join(f"{stamp};{k}\n" for k, stamp in enumerate(stamps.split("|")))
        plain = io.StringIO()
        export_csv(write("time;a\n" + rows), plain, TraceOptions(**options))
        times = [line.partition(",")[0] for line in plain.getvalue().split()[1:]]
        return [float(one) if one else None for one in times]

    return read


@pytest.mark.parametrize(("stamps", "step"), SPELLINGS)
def test_a_spelling_gives_its_step(seconds, stamps, step):
    assert seconds(stamps) == [0, step]


@pytest.mark.parametrize(
    ("stamps", "times"),
    [
        ("-1 days +23:59:59|0 days 00:00:01", [-1, 1]),
        ("-00:00:01.5|00:00:01", [-1.5, 1]),
        ("12:00|23:00|10:00|21:00|08:00", [k * 11 * HOUR for k in range(5)]),
        ("235958|235959|0|1", [0, 1, 2, 3]),
        ("100058|100059|100060", [100058, 100059, 100060]),
        ("n/a|0.5|1", [None, 0.5, 1]),
        ("|NaT|10:00:00|NaN|0000-00-00 00:00:00|10:00:03", [None, None, 0, None, None, 3]),
    ],
)
def test_a_series_of_stamps(seconds, stamps, times):
    assert seconds(stamps) == times


@pytest.mark.parametrize(
    ("clock", "step"),
    [
        ("2023-03-26 01:30|2023-03-26 03:00|2023-03-26 03:30", 1800),
        ("2023-10-29 02:30|2023-10-29 02:00|2023-10-29 02:30|2023-10-29 03:00", 1800),
        ("29.10.2023 01|29.10.2023 02|29.10.2023 02|29.10.2023 03", HOUR),
    ],
)
def test_a_declared_zone_undoes_summer_time(seconds, clock, step):
    times = seconds(clock, time_zone="Europe/Berlin")
    assert times == [k * step for k in range(clock.count("|") + 1)]


@pytest.mark.parametrize(
    ("stamps", "zone", "message"),
    [
        ("2024-04-30 10:00 CET|2024-04-30 10:00 EST", None, "line 3.*from CET to EST"),
        ("2023-03-26 01:30|2023-03-26 02:30", "Europe/Berlin", "line 3.*does not exist"),
        ("03/10/2024 01:59|03/10/2024 03:00", "America/Chicago", "day_first"),
        ("10:00|2024-04-30 10:01", None, "line 3.*the stamps before it have none"),
        ("30/04/24 10:00|31/04/24 10:00", None, "line 3"),
        ("10:00|11:00", "Berlin", '"Berlin" is unknown'),
    ],
)
def test_doubtful_stamps_are_refused(seconds, stamps, zone, message):
    with pytest.raises(InputError, match=message):
        seconds(stamps, time_zone=zone)
