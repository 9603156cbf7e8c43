"""The tables of the operator's Market Management System (MMS), and the columns that are read."""

from __future__ import annotations

from sscc_competition.case.columns import Column, Table

PRODUCTS = tuple(
    side + speed
    for side in ("LOWER", "RAISE")
    for speed in ("1SEC", "5MIN", "60SEC", "6SEC", "REG")
)
ENERGY = "ENERGY"
REGULATION = ("LOWERREG", "RAISEREG")
# The operator gives these for regulation, narrowed to what the unit's telemetry allowed.
REGULATION_LIMITS = ("ENABLEMENTMIN", "ENABLEMENTMAX", "AVAILABILITY")
# A zone of several regions is compared with the price of the first that has offers.
REGIONS = ("NSW1", "QLD1", "VIC1", "SA1", "TAS1")
BANDS = 10
BAND_PRICES = [f"PRICEBAND{n}" for n in range(1, BANDS + 1)]
BAND_SIZES = [f"BANDAVAIL{n}" for n in range(1, BANDS + 1)]
TRAPEZIUM = ("ENABLEMENTMIN", "LOWBREAKPOINT", "HIGHBREAKPOINT", "ENABLEMENTMAX")


def _required(kind: str, *names: str) -> tuple[Column, ...]:
    return tuple(Column(name, kind, "", required=True) for name in names)  # type: ignore[arg-type]


def _numbers(*names: str, minimum: float | None = None) -> tuple[Column, ...]:
    return tuple(Column(name, "number", "", minimum=minimum) for name in names)


_BID = (*_required("text", "DUID", "BIDTYPE"), Column("DIRECTION", "text", "", default=""))
_BID_KEY = ("DUID", "BIDTYPE", "DIRECTION")
_SETTLED = _required("time", "SETTLEMENTDATE")
_RUN = Column("INTERVENTION", "integer", "", default=0)
_REGION = (*_SETTLED, *_required("text", "REGIONID"), _RUN)
_REGION_KEY = ("SETTLEMENTDATE", "REGIONID", "INTERVENTION")

# Band columns may be blank in rows of energy, so `REQUIRED_COLUMNS` asks only that they exist.
DAY_OFFERS = Table(
    "BIDDAYOFFER_D",
    "Band prices, by trading day.",
    (*_SETTLED, *_BID, *_numbers(*BAND_PRICES)),
    key=("SETTLEMENTDATE", *_BID_KEY),
    required=True,
)
INTERVAL_OFFERS = Table(
    "BIDPEROFFER_D",
    "Band sizes and limits, by interval.",
    (
        *_required("time", "INTERVAL_DATETIME"),
        *_BID,
        *_numbers("MAXAVAIL", *BAND_SIZES, minimum=0),
        *_numbers(*TRAPEZIUM),
    ),
    key=("INTERVAL_DATETIME", *_BID_KEY),
    required=True,
)
DISPATCH = Table(
    "DISPATCHLOAD",
    "Each unit's awards, energy target and limits.",
    (
        *_SETTLED,
        *_required("text", "DUID"),
        _RUN,
        *_required("number", "TOTALCLEARED", "INITIALMW", "AGCSTATUS"),
        *_numbers(*PRODUCTS, minimum=0),
        *_numbers(*(f"{product}ACTUALAVAILABILITY" for product in PRODUCTS), "UIGF"),
        *_numbers(*(product + limit for product in REGULATION for limit in REGULATION_LIMITS)),
    ),
    key=("SETTLEMENTDATE", "DUID", "INTERVENTION"),
    required=True,
)
PRICES = Table(
    "DISPATCHPRICE",
    "Each region's prices.",
    (*_REGION, *_numbers(*(f"{product}RRP" for product in PRODUCTS))),
    key=_REGION_KEY,
    required=True,
)
REGION_SUMS = Table(
    "DISPATCHREGIONSUM",
    "Each region's awards, against which the units' are checked.",
    (*_REGION, *_numbers(*(f"{product}LOCALDISPATCH" for product in PRODUCTS))),
    key=_REGION_KEY,
)
TABLES = (DAY_OFFERS, INTERVAL_OFFERS, DISPATCH, PRICES, REGION_SUMS)
REQUIRED_COLUMNS = {
    DAY_OFFERS.name: BAND_PRICES,
    INTERVAL_OFFERS.name: ["MAXAVAIL", *BAND_SIZES, *TRAPEZIUM],
}
# In the published layout a table goes by its report type and subtype.
REPORTS = {
    **{(kind, t.name): t for kind in ("BID", "BIDS") for t in (DAY_OFFERS, INTERVAL_OFFERS)},
    ("DISPATCH", "UNIT_SOLUTION"): DISPATCH,
    ("DISPATCH", "PRICE"): PRICES,
    ("DISPATCH", "REGIONSUM"): REGION_SUMS,
}
OWNERS = Table(
    "owners",
    "Each unit's region and owner.",
    (
        *_required("text", "DUID"),
        Column("Region", "text", "", required=True, choices=REGIONS),
        *_required("text", "firm"),
        Column("START_DATE", "time", ""),
        Column("END_DATE", "time", ""),
    ),
    key=("START_DATE", "DUID"),
)
