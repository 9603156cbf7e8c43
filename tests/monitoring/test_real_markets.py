"""The indices and prices of two real markets, against values computed apart from this package."""

import polars as pl
import pytest
from polars.testing import assert_frame_equal
from support.observed_auctions import examined, written
from support.outside_data import outside_data

from sscc_competition.importers.aemo import import_aemo


def assert_reproduces(rows, folder, system, time):
    read = {"infer_schema_length": None, "try_parse_dates": True}
    expected = pl.read_csv(folder / "expected" / "concentration.csv", **read)
    prices = pl.read_csv(folder / "expected" / "reclearing.csv", **read).drop("cleared_mw")
    expected = expected.join(prices, expected.columns[:3]).with_columns(time=time)
    key = ["time", "product", "zone"]
    for basis in ("offered", "available"):
        names = {
            **{name: name for name in (*key, "cleared_mw", "highest_accepted")},
            **{name: f"{name}_{basis}" for name in ("hhi", "rsi1", "rsi3")},
            "supply_mw": f"{basis}_mw",
            "award_hhi": "hhi_awards",
            "price": "published_price",
            "recleared_price": f"price_{basis}",
        }
        ours = rows.filter(basis=basis).with_columns(pl.col("zone").fill_null(system))
        assert_frame_equal(
            ours.select(*names).sort(key),
            expected.select(**names).sort(key),
            check_dtypes=False,
            rel_tol=1e-7,
            abs_tol=1e-5,
        )


def australia(tmp_path, without=()):
    """The sample's results, with these columns of DISPATCHLOAD left out."""
    folder, files = outside_data("markets/aemo"), tmp_path / "files"
    files.mkdir(parents=True)
    for file in folder.glob("*.parquet"):
        pl.read_parquet(file).drop(without, strict=False).write_parquet(files / file.name)
    assert import_aemo(files, folder / "owners.csv", tmp_path / "tables") == []
    return examined(tmp_path / "tables")


@pytest.fixture(scope="module")
def on_declared_limits(tmp_path_factory):
    """The reference values use the limits that units declared, and not the operator's."""
    limits = [f"{way}REGENABLEMENT{end}" for way in ("RAISE", "LOWER") for end in ("MIN", "MAX")]
    return australia(tmp_path_factory.mktemp("aemo"), limits)


def test_the_operator_s_limits_only_lower_australia_s_regulation(tmp_path, on_declared_limits):
    ours, declared = australia(tmp_path)["monitoring"], on_declared_limits["monitoring"]
    narrowed = ours["product"].str.ends_with("REG") & (ours["basis"] == "available")
    assert_frame_equal(ours.filter(~narrowed), declared.filter(~narrowed))
    lost = (declared["supply_mw"] - ours["supply_mw"]).filter(narrowed)
    assert lost.min() > -1e-6 and lost.max() > 1


def test_australia(on_declared_limits):
    folder, result = outside_data("markets/aemo"), on_declared_limits
    start = pl.col("interval_end") - pl.duration(minutes=5)
    assert_reproduces(result["monitoring"], folder, "NEM", start)
    system = result["summary"].filter(pl.col("zone").is_null(), period="all")
    counts = system.group_by("basis").agg(
        (pl.col("rsi3_below_1", "price_close_share") * pl.col("intervals")).sum().round()
    )
    # 306 of the 384 rows is 80%.
    assert counts.sort("basis").rows() == [("available", 120, 306), ("offered", 0, 77)]
    assert result["warnings"] == [] and not system["withheld_mwh"].count()


def new_zealand(folder):
    def read(name, time, **names):
        rows = pl.read_csv(folder / f"{name}.csv", infer_schema_length=None)
        start = pl.col(time).str.to_datetime("%d-%b-%Y %H:%M")
        return rows.with_columns(time=start, **{new: pl.col(old) for new, old in names.items()})

    results = read("NRSL_202502261200_OfferResults_TP", "DateTime", unit="Offer")
    output = results.select("time", "unit", output="Generation (MW)")
    limits = read("i_dateTimeOfferParameter", "dateTime", unit="offer")
    key, size, running = ["time", "product", "unit"], pl.col("size"), pl.col("resT") != "ILRO"
    part_loaded = pl.when(pl.col("resT") == "PLRO").then(pl.col("plsrPct") / 100 * pl.col("output"))
    room = pl.col("resrvGenMax") - pl.col("output") - (size * running).cum_sum().over(key) + size
    offers = (
        read("i_dateTimeReserveOffer", "dateTime", unit="offer", product="resC")
        .join(output, ["time", "unit"], "left")
        .join(limits.select("time", "unit", "resrvGenMax"), ["time", "unit"], "left")
        .with_columns(pl.col("output").fill_null(0))
        .with_columns(size=pl.min_horizontal("limitMW", part_loaded))
        .sort(*key, "price")
        .select(
            *key,
            "price",
            band=pl.int_range(pl.len()).over(key),
            offered_mw="limitMW",
            available_mw=pl.when(running).then(room.clip(0, size)).otherwise(size),
        )
    )
    awards = results.select("time", "unit", FIR="FIR (MW)", SIR="SIR (MW)")
    islands = pl.read_csv(folder / "SPD_SOLUTION_ISLAND.csv", try_parse_dates=True).select(
        time="INTERVAL", zone="ISLANDNAME", FIR="RESERVEPRICESIXSEC", SIR="RESERVEPRICESIXTYSEC"
    )
    prices = pl.concat(
        [islands, islands.filter(zone="NI").with_columns(zone=None)], how="vertical_relaxed"
    )
    units = pl.read_csv(folder / "offer-trader-island.csv")
    long = {"on": ["FIR", "SIR"], "variable_name": "product"}
    return {
        "units": units.select(unit="offer", firm="trader", zone="island"),
        "products": pl.DataFrame({"product": ["FIR", "SIR"], "pricing": "uniform"}),
        "offers": offers,
        "awards": awards.unpivot(index=["time", "unit"], value_name="award_mw", **long),
        "prices": prices.unpivot(index=["time", "zone"], value_name="price", **long),
    }


def test_new_zealand(tmp_path):
    folder = outside_data("markets/nz")
    rows = examined(written(tmp_path, new_zealand(folder), interval_minutes=30))["monitoring"]
    assert_reproduces(rows, folder, "NZ", pl.col("interval_start"))
    first = rows.filter(pl.col("zone").is_null(), basis="offered").row(0, named=True)
    assert (first["hhi"], first["rsi3"]) == pytest.approx((2679.18, 0.5768), rel=1e-4)
