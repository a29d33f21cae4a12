"""Reading catalogues."""

import bz2
import csv
import gzip
import io
import lzma
import re
import warnings
import zipfile
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import mmppstat as mp
from mmppstat.catalog import tidy
from mmppstat.catalog.records import Records
from studies import simulated_data

TIMES = [
    "1601-02-03 04:05:06",
    "1999-12-31 23:59:58.250",
    "2001-03-14 00:00:00",
    "2020-02-29 13:30:00",
]
CLEAN = pd.DataFrame(
    {
        "time": pd.to_datetime(np.array(TIMES, "M8[us]"), utc=True),
        "latitude": [-38.25, 0.5, 41.125, -5.0],
        "longitude": [177.5, -179.75, 15.0, 100.25],
        "depth": [110.0, 5.5, np.nan, 33.0],
        "magnitude": [5.3, 4.0, 6.1, -0.5],
        "place": ["Taupo, NZ", "Göçek", 'the "Gulf"', "sea"],
    }
)
MOMENTS = [time.to_pydatetime() for time in CLEAN["time"]]


def text_of(frame=CLEAN, **options):
    return frame.assign(time=TIMES).to_csv(index=False, **options)


def with_times(**columns):
    return pd.concat([pd.DataFrame(columns), CLEAN.iloc[:, 1:]], axis=1).to_csv(index=False)


def written(pattern):
    return [moment.strftime(pattern) for moment in MOMENTS]


def read(content, **options):
    """The catalogue, and its warnings as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", mp.CatalogWarning)
        frame = mp.read_catalog(
            io.BytesIO(content.encode() if isinstance(content, str) else content), **options
        )
    return frame, " ".join(str(one.message) for one in caught)


def assert_same(frame, columns=tuple(CLEAN)):
    pd.testing.assert_frame_equal(frame[list(columns)], CLEAN[list(columns)], check_dtype=False)


def zipped(content, name="quakes.csv"):
    with zipfile.ZipFile(out := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, content)
    return out.getvalue()


TEXT = text_of()
HEAD, *ROWS = TEXT.splitlines()
PARTS = {
    name: [getattr(m, name) for m in MOMENTS] for name in ("year", "month", "day", "hour", "minute")
}
PARTS["second"] = [6, 58.25, 0, 0]
QUIET = {
    "clean": TEXT,
    "newest first": "\n".join([HEAD, *ROWS[::-1]]),
    **{
        name: TEXT.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
    },
    **{repr(end): TEXT.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n \n,,,,,\n")},
    **{repr(sep): text_of(sep=sep) for sep in "\t|;"},
    "spaces": text_of(sep=" ", na_rep="NaN").replace(" 1", "  \t 1", 1),
    "decimal commas": text_of(sep=";", decimal=",").replace(".250", ",250"),
    "quoted decimal commas": text_of(decimal=","),
    "declared delimiter": "sep=;\n" + text_of(sep=";"),
    "all quoted": text_of(quoting=csv.QUOTE_ALL),
    "padding": text_of(sep="|").replace("|", " | ").replace("\n", " |\n"),
    "other names": "\n".join(["Origin Time (UTC), LAT [deg], Long., Depth/km, MAG, place", *ROWS]),
    "comments": "\n".join(["# a, b", '# "c', "#" + HEAD, ROWS[0], "# d", *ROWS[1:], "# end"]),
    "typographic minus": re.sub(r",-", ",−", TEXT),
    "hemispheres": text_of(CLEAN.assign(latitude=["38.25S", "0.5° N", "41.125", "5 s"])),
    "metres": text_of(
        CLEAN.eval("depth = 1000 * depth").rename(columns={"depth": "Depth (m bsl)"})
    ),
    **{
        f"packed {n}": pack(TEXT.encode())
        for n, pack in enumerate([gzip.compress, bz2.compress, lzma.compress, zipped])
    },
    **{
        pattern: with_times(time=written(pattern))
        for pattern in (
            "%Y/%m/%d %H:%M:%S.%f",
            "%d/%m/%Y %H:%M:%S.%f",
            "%m/%d/%Y %I:%M:%S.%f %p",
            "%d.%m.%Y, %H:%M:%S,%f",
            "%d-%b-%Y %H:%M:%S.%f UTC",
            "%A, %B %d, %Y %H:%M:%S.%f",
            "%Y%m%dT%H%M%S.%f",
            "%Y年%m月%d日 %H:%M:%S.%f",
        )
    },
    "offsets and a leap second": with_times(
        time=[
            "1601-02-03T13:05:06+09:00",
            "1999-12-31T18:59:58.25-0500",
            "2001-03-13 23:59:60Z",
            "29 février 2020 13:30",
        ]
    ),
    "date and time": with_times(Date=written("%d %B %Y"), Time=written("%H:%M:%S.%f")),
    "parts": with_times(**PARTS),
    "short parts": with_times(
        **dict(zip(["YYYY", "MM", "DD", "hh", "mm", "ss"], PARTS.values(), strict=True))
    ),
    "units in cells": text_of(CLEAN.assign(depth=["110 km", "5.5km", "-.-", "33"])),
    "initials": with_times(
        **dict(zip(["Year", "Month", "Date", "H", "M", "S"], PARTS.values(), strict=True))
    ),
    "foreign clock": with_times(Fecha=written("%d/%m/%Y"), Hora=written("%H:%M:%S.%f")),
    "compact": with_times(date=written("%Y%m%d"), time=written("%H%M%S.%f")),
    "local too": with_times(
        **{"Time (local)": TIMES[::-1], "Depth (error)": 1, "Time (UTC)": TIMES}
    ),
    "south positive": text_of(CLEAN.assign(latitude=["38°15′S", "0°30'N", "41°07′30″N", "-5"])),
    "padded commas": "\n".join(
        [
            "time, lat, lon, depth, mag, place, mag type",
            *(row.replace(",", ", ", 5).replace(" ", "T", 1) + ", ML" for row in ROWS),
        ]
    ),
    "long comment": "# one, two\n" * 3000 + TEXT,
    "named months": with_times(**PARTS | {"month": written("%b")}),
    "day of year": with_times(year=PARTS["year"], doy=written("%j"), time=written("%H:%M:%S.%f")),
    "date and parts": with_times(date=written("%Y%m%d"), **{k: PARTS[k] for k in list(PARTS)[3:]}),
}


@pytest.mark.parametrize("name", QUIET)
def test_a_file_as_people_save_it_gives_the_same_events(name):
    frame, told = read(QUIET[name])
    assert_same(frame)
    assert list(frame.columns[:5]) == list(CLEAN.columns[:5])
    assert told == ""


@pytest.mark.parametrize(
    ("content", "told"),
    [
        (
            "Earthquakes, by date\n\nExported,2025-04-17\n" + TEXT,
            "skipped: 1 ('Earthquakes by date'), 3 (",
        ),
        (
            "Our list,,,,,\n,,,,,\n" + TEXT + "Source: a survey,,,,,\n",
            "skipped: 1 ('Our list'), 8 (",
        ),
        ("When,Where,,,Size,\n" + TEXT, "skipped: 1 ("),
        ("\n".join([HEAD, "UTC,deg,deg,km,Mw,", *ROWS]), "skipped: 2 ("),
        (TEXT + "Total,,,148.5,14.9,\nEnd of list\n", "skipped: 6 ('Total"),
        ("\n".join([HEAD, *ROWS[:2], HEAD, *ROWS[2:]]), "skipped: 4 ('time"),
        ("\n".join([HEAD, *ROWS[:2], "\ufeff" + HEAD, *ROWS[2:]]), "skipped: 4 ('time"),
        (TEXT.encode("cp1252"), "read as cp1252"),
        (
            with_times(date=written("%Y-%m-%d"), time=["4:05:06", "23:59:58.25", "", "13:30"]),
            "midnight: 1",
        ),
        (TEXT.replace("time", "Time (JST)"), "give timezone"),
        (TEXT + "#" + ROWS[0], "skipped: 6 ('#1601"),
        (
            TEXT + ",,,Mean,5.1,\nSource: USGS,got 2020,,,,\n4 events found\nGot,2020-01-01",
            "skipped: 6 ('Mean",
        ),
        ("From,2001-01-01,To,2002-01-01,,\n" + TEXT, "skipped: 1 ("),
    ],
)
def test_what_is_skipped_or_guessed_is_told(content, told):
    frame, found = read(content)
    assert_same(frame)
    assert told in found
    assert any(told in note for note in frame.attrs["notes"])


@pytest.mark.parametrize(
    ("encoding", "place"),
    [
        ("cp1251", "Камчатка, восточное побережье"),
        ("cp932", "静岡県西部の地震です"),
        ("gbk", "四川省阿坝州汶川县地震"),
    ],
)
def test_other_code_pages_keep_the_events(encoding, place):
    content = text_of(CLEAN.assign(place=place)).encode(encoding)
    assert_same(read(content)[0], CLEAN.columns[:5])
    assert (read(content, encoding=encoding)[0]["place"] == place).all()


def test_the_shared_formats_have_their_counts(shared):
    listed = re.findall(
        r"^\| `(\S+)` \|[^|]*\| ([\d,]+) \|", (shared / "data/README.md").read_text(), re.M
    )
    assert len(listed) == 10
    found = {name: read((shared / "data/formats" / name).read_bytes())[0] for name, _ in listed}
    for name, count in listed:
        assert len(found[name]) == int(count.replace(",", "")), name
        assert found[name]["time"].is_monotonic_increasing
        assert list(found[name].dtypes[1:5].items()) == [
            (column, float) for column in CLEAN.columns[1:5]
        ]
    for name, row, time, values in [
        (
            "quakeml_sed_query_full.xml",
            -1,
            "2024-01-12 11:22:22.509472",
            [46.318669, 7.338362, 3.039551, 1.271934],
        ),
        ("scedc_SearchResults.txt", 0, "2000-01-26 11:02:03.9", [35.747, -118.006, 7.5, 3.6]),
        ("zmap_9col_junk_6.dat", -1, "2009-01-27 07:10", [47.26, 7.52, 10, 2.3]),
        ("isc-gem-suppl.csv", 1, "1904-06-25 14:45:39.96", [51.565, 161.417, 15, 7.5]),
        ("hmtk_test_catalogue.csv", 2, "1050-08-04", [40.65, 35.85, 0, 6.21]),
    ]:
        assert found[name]["time"].iloc[row] == pd.Timestamp(time, tz="UTC")
        assert_allclose(found[name].iloc[row, 1:5].astype(float), values, atol=1e-6)


@pytest.mark.parametrize(
    ("column", "values", "options", "expected"),
    [
        ("time", ["03/04/2001", "05/04/2001"], {"dayfirst": True}, ["2001-04-03", "2001-04-05"]),
        ("time", ["03/04/2001", "05/04/2001"], {"dayfirst": False}, ["2001-03-04", "2001-05-04"]),
        (
            "time",
            ["03/04/01", "05/04/01"],
            {"time_format": "%d/%m/%y"},
            ["2001-04-03", "2001-04-05"],
        ),
        (
            "time",
            ["2001-01-01 09:00", "2001-07-01T00:00Z"],
            {"timezone": "Asia/Tokyo"},
            ["2001-01-01", "2001-07-01"],
        ),
        ("time", ["010304", "010305"], {"time_format": "%y%m%d"}, ["2001-03-04", "2001-03-05"]),
        ("Decimal year", [1500.5, 2000.5], {}, ["1500-07-02T12", "2000-07-02"]),
        ("time", [1900.5, 2000.5], {}, ["1900-07-02T12", "2000-07-02"]),
        ("time", [0, 86400], {"time_format": "unix"}, ["1970-01-01", "1970-01-02"]),
        ("time", [36526, 36526.5], {"time_format": "excel"}, ["2000-01-01", "2000-01-01T12"]),
        ("date", ["1356", "1356-10"], {}, ["1356-01-01", "1356-10-01"]),
        (
            "when",
            ["2001-01-01", "2001-01-02"],
            {"columns": {"time": "When"}},
            ["2001-01-01", "2001-01-02"],
        ),
    ],
)
def test_ways_to_write_a_time(column, values, options, expected):
    frame = read(
        pd.DataFrame({column: values, "lat": 1, "lon": [1, 2]}).to_csv(index=False), **options
    )[0]
    assert list(frame["time"].dt.tz_localize(None).to_numpy()) == list(np.array(expected, "M8[us]"))


def test_elapsed_times_stay_numbers_and_a_headless_table_takes_names():
    frame = read("2000.5 5\n4018 6\n", names=["time", "mag"])[0]
    assert frame.to_dict("list") == {"time": [2000.5, 4018], "magnitude": [5, 6]}
    assert len(read("1,origin\n2,x\n", names=["time", "kind"])[0]) == 2
    assert "time_format='excel'" in read("time,lat\n36526.5,1\n36600,2\n")[1]


def test_zmap_takes_the_year_from_a_decimal_one():
    frame = read(
        "7.3 46.3 1990.798 10 19 2.0 3 19 4 5.5\n7.4 46.4 1991.000 12 31 1.0 NaN 23 59 60\n"
    )[0]
    assert list(frame["time"].astype(str).str[:21]) == [
        "1990-10-19 19:04:05.5",
        "1991-01-01 00:00:00.0",
    ]


def test_workbooks_parquet_and_frames(tmp_path):
    import openpyxl

    book, modern = openpyxl.Workbook(), CLEAN[1:].reset_index(drop=True)
    book.active.title, sheet = "Empty", book.create_sheet("Events")
    for row in [["Our list"], [], ["Date", "Time", *CLEAN.columns[1:]]]:
        sheet.append(row)
    for time, *rest in modern.astype(object).where(modern.notna(), None).itertuples(index=False):
        sheet.append([time.date(), time.time(), *rest])
    book.save(tmp_path / "a")
    frame, told = read((tmp_path / "a").read_bytes())
    pd.testing.assert_frame_equal(frame[CLEAN.columns], modern, check_dtype=False)
    assert "'Events' of 2" in told
    CLEAN.set_index("time").tz_convert("Asia/Tokyo")[::-1].to_parquet(tmp_path / "b")
    assert_same(mp.read_catalog(tmp_path / "b"))
    local = modern["time"].dt.tz_convert("Asia/Tokyo")
    split = pd.DataFrame({"date": local.dt.normalize(), "time": local - local.dt.normalize()})
    assert list(mp.read_catalog(split)["time"]) == list(local)
    assert_same(mp.read_catalog(CLEAN.assign(time=TIMES).rename(columns={"magnitude": "Mw"})))


def quakeml(*events):
    spaces = (
        'xmlns="http://quakeml.org/xmlns/bed/1.2" xmlns:q="http://quakeml.org/xmlns/quakeml/1.2"'
    )
    body = "".join(f'<event publicID="e{n}">{event}</event>' for n, event in enumerate(events))
    body = f"<eventParameters>{body}</eventParameters>"
    return f'<?xml version="1.0"?><q:quakeml {spaces}>{body}</q:quakeml>'


def origin(name, year, depth):
    values = {"time": f"{year}-01-01T00:00:00Z", "latitude": 1, "longitude": 2, "depth": depth}
    body = "".join(f"<{key}><value>{value}</value></{key}>" for key, value in values.items())
    return f'<origin publicID="{name}">{body}</origin>'


def test_quakeml_gives_the_preferred_origin():
    chosen = (
        origin("a", 2000, 1000)
        + origin("b", 2001, 2500)
        + "<preferredOriginID> b </preferredOriginID>"
    )
    size = "<magnitude><mag><value>4.5</value></mag><type>ML</type></magnitude>"
    size += "<type>quarry blast</type>"
    frame, told = read(quakeml(chosen + size, origin("c", 1999, 0), size))
    assert list(frame["time"].dt.year) == [1999, 2001]
    assert_allclose(frame[["depth", "magnitude"]], [[0, np.nan], [2.5, 4.5]])
    assert "without an origin time, which are left out: 1, such as e2" in told
    assert "1 quarry blast" in told
    assert read(quakeml())[0].empty


def test_an_obspy_catalogue_converts():
    place = SimpleNamespace(
        time="2001-01-01T00:00:00.000000Z", latitude=1.0, longitude=2.0, depth=2500.0
    )
    event = SimpleNamespace(
        resource_id="e", event_type=None, event_descriptions=[], origins=[place], magnitudes=[]
    )
    event.preferred_origin = event.preferred_magnitude = lambda: None
    frame = mp.read_catalog(SimpleNamespace(events=[event]))
    assert_allclose(frame.iloc[0, 1:5].astype(float), [1, 2, 2.5, np.nan])


def test_duplicates_and_odd_values_are_reported():
    rows = CLEAN.iloc[[0, 1, 1, 2, 2]].assign(
        id=list("abcdd"), type=["eq", "EQ", "earthquake", "qb", "qb"]
    )
    rows.iloc[4, [0, 1, 4]] = MOMENTS[2] + pd.Timedelta(seconds=2), 41.2, -999
    frame, told = read(rows.to_csv(index=False))
    assert len(frame) == 5
    for part in (
        "Duplicate events, which are kept",
        ": 2, in line 4",
        "2 quarry blast",
        "such as -999",
    ):
        assert part in told
    assert list(read(rows.to_csv(index=False), drop_duplicates=True)[0]["id"]) == list("abd")


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (with_times(time=["03/04/2001"] * 4), {}, "ambiguous.*dayfirst"),
        (with_times(time=["13/04/2001", "04/13/2001"] * 2), {}, "line 2 .* day first"),
        (with_times(time=["03/04/01"] * 4), {}, "time_format"),
        (
            with_times(time=[*TIMES[:3], "2001-02-30"]),
            {},
            "'2001-02-30' in line 5 is not on the calendar",
        ),
        (with_times(time=[*TIMES[:3], "2001-02-03 10:00 JST"]), {}, "line 5 cannot be read"),
        (with_times(time=[*TIMES[:3], "today"]), {}, "line 5 cannot be read"),
        (with_times(time=[TIMES[0], "", *TIMES[2:]]), {}, "missing in line 3"),
        (with_times(yr=[99, 99, 1, 1], mo=3, dy=4), {}, "two digits"),
        ("id,time,mag\na,4 March 2001\nb,5 March 2001", {}, "line 2: 2 fields"),
        ('time,Depth (m)\n1,"12,500"', {}, "thousands"),
        (with_times(when=TIMES), {}, "columns=.*'when'"),
        (
            with_times(time=["2021-03-14 02:30"] * 4),
            {"timezone": "America/New_York"},
            "change of the clocks",
        ),
        (TEXT, {"timezone": "Mars"}, "not known"),
        (TEXT, {"columns": {"size": "mag"}}, "no role 'size'"),
        (TEXT, {"columns": {"latitude": "longitude"}}, "177.5 in line 2 .* swapped"),
        (TEXT.replace("5.3", "about 5"), {}, "magnitude .* 'about 5' in line 2"),
        (TEXT[:-16], {}, "line 5: 3 fields"),
        (TEXT.replace("177.5,", "177,5,"), {}, "line 2: 7 fields"),
        (TEXT.replace("-38.25,177.5,", ""), {}, "line 2: 4 fields"),
        (TEXT + '2021-01-01,1,1,1,1,"open\n', {}, "line 6: a quote"),
        ("\n".join(ROWS), {}, "no header line.*names"),
        ("", {}, "is empty"),
        (gzip.compress(TEXT.encode())[:-12], {}, "cannot be unpacked"),
        (b"\x89PNG\r\n" + bytes(100), {}, "not text"),
        (b"PAR1" + bytes(100), {}, "not a sound Parquet"),
        (zipped("x", "[Content_Types].xml"), {}, "not a sound xlsx"),
        ('{"type": "FeatureCollection"}', {}, "is JSON"),
        (quakeml(origin("a", 2000, 1))[:-9], {}, "broken XML"),
        ('<?xml version="1.0"?><seiscomp/>', {}, "Give QuakeML"),
    ],
)
def test_bad_files_are_refused_with_the_cause(content, options, message):
    with pytest.raises(mp.InputError, match=message):
        read(content, **options)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: gzip.compress(b"1\n" * 2**20) * 40, "unpacks to more than the limit"),
        (lambda: zipped(bytes(2**26 + 1)), "unpacks to more than the limit"),
        (lambda: TEXT + "x" * 2**21, "line 6: longer than the limit"),
        (lambda: ",".join(["time"] + ["x"] * 3000) + "\n" + ",".join("1" * 3001), "2,000 columns"),
        (lambda: quakeml("<a>" * 100), "deeper than the limit"),
        (
            lambda: '<?xml version="1.0"?><!DOCTYPE q [<!ENTITY a "b">]><quakeml>&a;</quakeml>',
            "entities",
        ),
    ],
)
def test_the_limits_hold(make, message):
    with pytest.raises(mp.InputError, match=message):
        read(make())


def test_max_bytes_replaces_the_limit():
    with pytest.raises(mp.InputError, match="limit of 100 bytes"):
        read(TEXT, max_bytes=100)


@given(st.lists(st.lists(st.text(' ab,;"\n1é', max_size=6), min_size=2, max_size=4), max_size=5))
def test_records_are_those_of_the_csv_module(rows):
    csv.writer(text := io.StringIO()).writerows(rows)
    records = Records.split(text.getvalue().encode(), ",", "text")
    cells = [[cell.strip() for cell in row] for row in rows if "".join(row).strip()]
    assert list(records.fields) == [len(row) for row in cells]
    assert [(records.cells(n) + [""] * 4)[: len(row)] for n, row in enumerate(cells)] == cells


@pytest.mark.parametrize(
    "damage",
    [
        "",
        "\n",
        "# note\n",
        ",,,,,\n",
        HEAD + "\n",
        "2001-01-01, 1,1,1,1, a \n",
        "2001-01-01,1,1,1,1\n",
        "2001-01-01,1,1,1,1,a,b\n",
        '2001-01-01,1,1,1,1,"a\nb"\n',
        "2001-01-01,1,1,-,1,7\n",
        "Total,,,,5,\n",
    ],
)
@pytest.mark.parametrize("at_end", [False, True])
def test_the_quick_way_gives_what_the_full_one_does(tmp_path, damage, at_end):
    rows = "\n".join(ROWS[:2] * 12_000) + "\n"
    (path := tmp_path / "long.csv").write_text(
        f"{HEAD}\n{rows}{damage}{rows * (not at_end)}", "utf-8"
    )
    assert path.stat().st_size > tidy.WORTHWHILE

    def outcome(source):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", mp.CatalogWarning)
                frame = mp.read_catalog(source)
            return frame.attrs, pd.util.hash_pandas_object(frame).sum()
        except mp.InputError as error:
            return str(error).replace(str(path), "The catalogue")

    assert outcome(path) == outcome(io.BytesIO(path.read_bytes()))
    assert damage or tidy.tidy_table(path)


@given(st.integers(0, 10**6), st.sampled_from(list(QUIET)))
def test_a_damaged_file_gives_events_or_a_clear_error(seed, name):
    rng, content = np.random.default_rng(seed), QUIET[name]
    content = bytearray(content.encode() if isinstance(content, str) else content)
    for _ in range(rng.integers(1, 5)):
        place = rng.integers(len(content))
        content[place : place + rng.integers(4)] = rng.choice(
            list(b'0919,;."\n -:\xff\0e'), rng.integers(4)
        ).tolist()
    try:
        assert read(bytes(content))[0]["time"].is_monotonic_increasing
    except mp.InputError as error:
        assert str(error).endswith(".")  # noqa: PT017


def test_the_bundled_catalogues():
    assert len(mp.datasets.load("ridgecrest").query("magnitude >= 2.5")) == 829
    events = mp.datasets.load("simulated_deep")
    model = simulated_data.model(events)
    assert 2 * (model.fit(simulated_data.TRUTH).llf - model.loglike(simulated_data.TRUTH)) < 22.5
    chances = model.smooth(simulated_data.TRUTH).state_probabilities()[1].to_numpy()
    assert chances[events["state"] == 1].mean() > chances[events["state"] == 0].mean() + 0.1
