"""A damaged or oversized bundle gets a message, never a traceback or half a case."""

import random
import re
import struct
import zipfile

import pytest
from click.testing import CliRunner
from support.synthetic_bundle import XML, SyntheticBundle, write_zip

from sscc_competition.cli import main
from sscc_competition.errors import InputError
from sscc_competition.importers.cen import archive, import_cen


@pytest.fixture
def contents():
    return SyntheticBundle().contents()


@pytest.fixture
def refusal(tmp_path):
    """Imports a zip, or the contents of one, and returns the message of its refusal."""

    def run(bundle):
        path = write_zip(tmp_path / "in.zip", bundle) if isinstance(bundle, dict) else bundle
        result = CliRunner().invoke(
            main, ["import", "cen", str(path), "--out", str(tmp_path / "case")]
        )
        assert result.exit_code == 2, result.exception
        assert list(tmp_path.iterdir()) == [path]
        return result.output

    return run


@pytest.mark.parametrize("name", ["../x.csv", "/x.csv", "a\\..\\..\\x.csv", "C:\\x.csv"])
def test_a_path_outside_the_zip(contents, refusal, name):
    assert "path outside itself" in refusal(contents | {name: b""})


@pytest.mark.parametrize("limit", ["MAX_FILE_BYTES", "MAX_TOTAL_BYTES"])
def test_a_zip_that_expands_beyond_the_limits(contents, refusal, monkeypatch, limit):
    monkeypatch.setattr(archive, limit, 1_000_000)
    assert "expands beyond" in refusal(contents | {"big.csv": bytes(1_000_001)})


def test_too_many_files(contents, refusal, monkeypatch):
    monkeypatch.setattr(archive, "MAX_FILES", 3)
    assert "the limit is 3" in refusal(contents)


def test_a_member_larger_than_it_declares(refusal, tmp_path):
    path = write_zip(tmp_path / "in.zip", {XML: bytes(5_000_000)})
    path.write_bytes(path.read_bytes().replace(struct.pack("<I", 5_000_000), struct.pack("<I", 9)))
    assert "damaged" in refusal(path)


def test_a_compression_that_cannot_be_bounded(contents, refusal, tmp_path):
    assert "deflate" in refusal(write_zip(tmp_path / "in.zip", contents, zipfile.ZIP_BZIP2))


def test_two_files_of_one_name(contents, refusal):
    assert "twice" in refusal(contents | {"nod_load.csv": b""})


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("entity", ['"lol"', 'SYSTEM "other.txt"'])
def test_xml_with_entities(contents, refusal, entity, encoding):
    text = f"<!DOCTYPE a [<!ENTITY b {entity}>]>" + contents[XML].decode()
    assert "entities" in refusal(contents | {XML: text.encode(encoding)})


def test_a_cut_off_download(contents, refusal, tmp_path):
    path = write_zip(tmp_path / "in.zip", contents)
    path.write_bytes(path.read_bytes()[:-200])
    assert "cut off" in refusal(path)


def test_a_cut_off_database(contents, refusal):
    assert f"{XML}: is cut off" in refusal(contents | {XML: contents[XML][:5000]})


@pytest.mark.parametrize("name", SyntheticBundle().contents())
def test_a_missing_file_is_named(contents, refusal, name):
    del contents[name]
    assert name.casefold().replace("/", "\\") in refusal(contents).casefold()


def test_missing_files_are_named_together(contents, refusal):
    del contents["Gen_Rating.csv"], contents["Lin_Units.csv"]
    message = refusal(contents)
    assert "Gen_Rating.csv is missing" in message and "Lin_Units.csv is missing" in message


@pytest.mark.parametrize(
    ("name", "lines", "message"),
    [
        ("NOD_LOAD.csv", 60, "Nod_Load.csv is cut off: it stops at 2026-04-08 10:00"),
        ("Gen_Rating.csv", 1, "Gen_Rating.csv is cut off"),
        ("Gen_Rating.csv", 30, "Gen_Rating.csv is cut off: it stops at 2026-04-08 04:00"),
    ],
)
def test_a_cut_off_file(contents, refusal, name, lines, message):
    contents[name] = b"".join(contents[name].splitlines(keepends=True)[:lines])
    assert message in refusal(contents)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("Gen_Rating.csv", "7,9,1,80", "7,9,1,8o", "row 10, VALUE: '8o' is not a number"),
        ("Gen_Rating.csv", "2026,4,7,9,", "2026,4,31,9,", "row 10: is not a date"),
        ("NOD_LOAD.csv", "2026,4,7,3,202", "", "South: demand for 2026-04-07 02:00 is missing"),
        ("NOD_LOAD.csv", "7,3,202", "7,2,202", "2026-04-07 01:00 is given twice"),
        ("Res_Requirement.csv", "TR_2", "TR_9", "row 3, PATTERN: 'TR_9' is neither"),
        (XML, "PRGdia_Full", "Other", 'no model named "PRGdia_Full_Definitivo"'),
        (XML, "CSF_UpMin", "Other", '"CSF_UpMinProvision" is missing'),
        (XML, "Generation_SEN", "Inertia", 'depends on "Inertia"'),
    ],
)
def test_a_bad_value_is_located(contents, refusal, name, old, new, message):
    contents[name] = contents[name].replace(old.encode(), new.encode())
    assert message in refusal(contents)


def test_a_horizon_of_a_million_hours(refusal):
    bundle = SyntheticBundle()
    bundle.attribute("Week", "Chrono At a Time", 41_667)
    assert "at most 744 hours" in refusal(bundle.contents())


def test_a_timeslice_defined_by_itself(refusal):
    bundle = SyntheticBundle()
    bundle.set("TR_2", "Include", -1, pattern="TR_2")
    assert "defined by itself" in refusal(bundle.contents())


def mutated(data, rng):
    at = rng.randrange(len(data))
    odd = rng.choice(
        [b"", b"-1", b"0", b"1e30", b"1e400", b"nan", b"x", b'"', b",", b"\n", b"\xff"]
    )
    field = rng.choice(list(re.finditer(rb"(?<=[>,])[^<>,\n]+", data)))
    line = rng.choice(data.splitlines())
    replaced = data[: field.start()] + odd + data[field.end() :]
    return rng.choice(
        [data[:at], data[:at] + odd + data[at:], data.replace(line, b""), *[replaced] * 3]
    )


@pytest.mark.parametrize("seed", range(40))
def test_fuzzed_bundles_import_or_are_refused(contents, tmp_path, seed):
    rng = random.Random(seed)
    name = XML if seed % 2 else rng.choice(list(contents))
    path = write_zip(tmp_path / "in.zip", contents | {name: mutated(contents[name], rng)})
    if seed % 5 == 0:
        path.write_bytes(mutated(path.read_bytes(), rng))
    try:
        case = import_cen(path).case
    except InputError as error:
        assert error.problems
    else:
        assert case["demand"].height == case.settings.periods[0].hours
