"""Overrides of the products, and of which units supply them and how much."""

from __future__ import annotations

import polars as pl

from sscc_competition.case.names import quoted
from sscc_competition.case.overrides.editor import (
    CaseEditor,
    Change,
    OverrideError,
    Selection,
    among,
    names,
    with_hourly,
)
from sscc_competition.case.schema import TABLES
from sscc_competition.case.toml_file import Section

_SIDES = ("up", "down")
_KEY = ["unit", "product"]
_CERTIFIED = {"spinning_mw": "certified_mw", "offline_mw": "certified_offline_mw"}
_HOURLY = {
    "units": (
        *("p_max_mw", "p_min_mw", "fixed_mw", "interruptible_mw"),
        *("regulation_min_mw", "regulation_range_mw"),
    ),
    "capabilities": ("spinning_mw",),
}


def split_product(section: Section) -> Change:
    """Split a symmetric product into an up and a down product, each with all its rows."""
    product = section.text("product")
    up, down = section.text("up", f"{product}+"), section.text("down", f"{product}-")
    activations = [section.number(f"{s}_activation", None, minimum=0, maximum=1) for s in _SIDES]
    if up == down:
        section.problem("down", "must differ from up.")

    def change(editor: CaseEditor) -> None:
        editor.products("product", [product])
        editor.claim("split of", [quoted(product)])
        directions = dict(editor["products"].select("product", "direction").iter_rows())
        if directions[product] != "both":
            raise OverrideError("product", f'{quoted(product)} cannot be split: it is not "both".')
        for side, name in zip(_SIDES, (up, down), strict=True):
            if name in directions:
                raise OverrideError(side, f"{quoted(name)} is already a product.")
        whole = pl.col("product").eq_missing(product)
        for table in TABLES.values():
            if "product" in table.dtypes():
                rows = editor[table.name]
                halves = [rows.filter(whole).with_columns(product=pl.lit(n)) for n in (up, down)]
                if table.name in with_hourly("terms"):
                    # A term counts one side, and its half's name says which.
                    halves = [
                        half.filter(direction=side).with_columns(direction=pl.lit(None, pl.String))
                        for half, side in zip(halves, _SIDES, strict=True)
                    ]
                editor[table.name] = pl.concat([rows.filter(~whole), *halves])
        for side, name, activation in zip(_SIDES, (up, down), activations, strict=True):
            half = pl.col("product") == name
            editor.update("products", half, direction=pl.lit(side))
            if activation is not None:
                editor.update("products", half, activation=pl.lit(activation))
                editor.clear_hourly("products", "activation", half)
        _remove_offline(editor, pl.col("product") == down)
        editor.halves[product] = (up, down)

    return change


def delivery_time(section: Section) -> Change:
    """Resize each supplier, potential ones too, to what its ramp reaches in a new delivery time."""
    products = names(section, "products")
    minutes = section.number("minutes", positive=True)
    assumed = section.number("default_response_mw_per_min", None, positive=True)
    only_raise = section.boolean("only_raise", False)
    keep_offline = section.boolean("keep_offline", True)
    selection = Selection.read(section, required=False)

    def change(editor: CaseEditor) -> None:
        wanted = editor.products("products", products)
        chosen = pl.col("product").is_in(wanted) & pl.col("unit").is_in(selection.units(editor))
        rows = editor["capabilities"].filter(chosen).select("unit", "product", "spinning_mw")
        if unsupplied := [product for product in wanted if product not in rows["product"]]:
            raise OverrideError(
                "products", f"none of these units supplies {quoted(unsupplied[0])}."
            )
        selection.check_all_in(rows, "supplies none of these products")
        editor.claim_capabilities("capability", rows)
        if not keep_offline:
            _remove_offline(editor, among(rows))
        sometimes = editor["capabilities_hourly"].filter(pl.col("spinning_mw") > 0)
        response = pl.coalesce("response_mw_per_min", pl.lit(assumed, pl.Float64))
        # A load with no ramp is tripped at once, so it gives the same in any time.
        is_load = pl.col("unit").is_in(interruptible_loads(editor)["unit"].implode())
        reach = (
            rows.filter((pl.col("spinning_mw") > 0) | among(sometimes))
            .join(editor["units"], on="unit")
            .filter(~is_load | pl.col("response_mw_per_min").is_not_null())
            .select("unit", "product", reach_mw=response * minutes)
        )
        check_response(reach, "default_response_mw_per_min")
        derive_capability(editor, reach, only_raise=only_raise)
        if not selection.filters:
            editor.delivery_minutes.update(dict.fromkeys(wanted, minutes))

    return change


def scale_shortage_prices(section: Section) -> Change:
    """Multiply the penalty on the shortage of some products, or of all."""
    products = names(section, "products", required=False)
    factor = section.number("factor", positive=True)

    def change(editor: CaseEditor) -> None:
        chosen = editor.products("products", products) or editor["products"]["product"].to_list()
        editor.claim("factor on the shortage price of", map(quoted, chosen))
        price = pl.col("shortage_price").fill_null(editor.settings.costs.reserve_shortage)
        editor.update("products", pl.col("product").is_in(chosen), shortage_price=factor * price)

    return change


def check_response(reach: pl.DataFrame, setting: str) -> None:
    unknown = reach.filter(pl.col("reach_mw").is_null())["unit"].unique().sort()
    if len(unknown):
        more = f" and {len(unknown) - 3} more" if len(unknown) > 3 else ""
        raise OverrideError(
            "",
            f"the units table gives no response_mw_per_min for "
            f"{', '.join(map(quoted, unknown[:3]))}{more}. "
            f"Fill it in, or set {setting} here.",
        )


def _remove_offline(editor: CaseEditor, where: pl.Expr) -> None:
    editor.update("capabilities", where, offline_mw=pl.lit(0.0), certified_offline_mw=pl.lit(None))
    editor.clear_hourly("capabilities", "offline_mw", where)


def potential_suppliers(section: Section) -> Change:
    """Enable the capabilities that are marked `enabled = false`."""
    products = names(section, "products", required=False)
    selection = Selection.read(section, required=False)

    def change(editor: CaseEditor) -> None:
        wanted = editor.products("products", products)
        chosen = pl.col("unit").is_in(selection.units(editor))
        if wanted:
            chosen &= pl.col("product").is_in(wanted)
        rows = editor["capabilities"].filter(chosen, ~pl.col("enabled"))
        if selection.filters and not wanted and rows.is_empty():
            raise OverrideError("", "none of these units is a potential supplier.")
        if missing := [product for product in wanted if product not in rows["product"]]:
            message = f"none of these units has a capability in {quoted(missing[0])} to enable."
            raise OverrideError("products", f"{message} Potential suppliers have enabled = false.")
        selection.check_all_in(rows, "is not a potential supplier of these products")
        editor.update("capabilities", among(rows), enabled=pl.lit(True))

    return change


def certified_capability(section: Section) -> Change:
    """Give each unit its certified capability in every hour, or else the greatest that it shows."""
    products = names(section, "products", required=False)

    def change(editor: CaseEditor) -> None:
        wanted = editor.products("products", products) or editor["products"]["product"].to_list()
        chosen = pl.col("product").is_in(wanted)
        given = (
            editor[t].select(*_KEY, "spinning_mw", "offline_mw")
            for t in with_hourly("capabilities")
        )
        greatest = pl.concat(given).filter(chosen).group_by(_KEY).max()
        editor["capabilities"] = editor["capabilities"].update(greatest, on=_KEY)
        for column, certified in _CERTIFIED.items():
            editor.clear_hourly("capabilities", column, chosen)
            listed = chosen & pl.col(certified).is_not_null()
            editor.update(
                "capabilities", listed, enabled=pl.lit(True), **{column: pl.col(certified)}
            )

    return change


def capability(section: Section) -> Change:
    """Give each chosen unit these figures of capability, in every hour."""
    products, selection = names(section, "products"), Selection.read(section)
    values = _given(section, "spinning_mw", "offline_mw", "effectiveness", "cost")
    if not values:
        section.problem("", "give spinning_mw, offline_mw, effectiveness or cost.")

    def change(editor: CaseEditor) -> None:
        rows = _pairs(editor, selection, products)
        if not values.keys() & {"spinning_mw", "offline_mw"}:
            rows = rows.filter(among(editor["capabilities"]))
            selection.check_all_in(rows, "supplies none of these products")
            if rows.is_empty():
                raise OverrideError("products", "none of these units supplies these products.")
        _assign(editor, rows.select(*_KEY, **values))

    return change


def participation(section: Section) -> Change:
    """Let wind, solar or other units supply a share of capacity, or what their ramp gives."""
    products, selection = names(section, "products"), Selection.read(section)
    share = section.number("share_of_capacity", None, minimum=0, maximum=1)
    minutes = section.number("minutes", None, positive=True)
    response = section.number("response_mw_per_min", None, positive=True)
    values = _given(section, "effectiveness", "cost")
    if ("share_of_capacity" in section) == ("minutes" in section):
        section.problem("", "give share_of_capacity or minutes, and not both.")
    elif "share_of_capacity" in section and "response_mw_per_min" in section:
        section.problem("response_mw_per_min", "goes with minutes, not with share_of_capacity.")

    def change(editor: CaseEditor) -> None:
        rows = _pairs(editor, selection, products)
        loads = interruptible_loads(editor).rename({"interruptible_mw": "p_max_mw"})
        sized = rows.join(editor.capacities().update(loads, on="unit"), on="unit")
        fraction = 1.0 if share is None else share
        _assign(editor, sized.select(*_KEY, spinning_mw=pl.col("p_max_mw") * fraction, **values))
        if share is None:
            time = pl.col("product").replace_strict(
                editor.delivery_minutes, default=minutes, return_dtype=pl.Float64
            )
            speed = pl.coalesce(pl.lit(response, pl.Float64), "response_mw_per_min")
            reach = rows.join(editor["units"], on="unit").select(*_KEY, reach_mw=speed * time)
            check_response(reach, "response_mw_per_min")
            derive_capability(editor, reach)

    return change


def scale_wear(section: Section) -> Change:
    """Multiply wear by a factor, after the scenario's other overrides have set it."""
    products = names(section, "products", required=False)
    selection, factor = Selection.read(section, required=False), section.number("factor", minimum=0)

    def change(editor: CaseEditor) -> None:
        chosen = pl.col("unit").is_in(selection.units(editor, may_be_empty=True))
        if products:
            chosen &= pl.col("product").is_in(editor.products("products", products))
        editor.claim_capabilities("factor on the wear", editor["capabilities"].filter(chosen))
        editor.scale("capabilities", "cost", chosen, factor)

    return change


def _given(section: Section, *keys: str) -> dict[str, float]:
    return {key: section.number(key, minimum=0) for key in keys if key in section}


def _pairs(editor: CaseEditor, selection: Selection, products: tuple[str, ...]) -> pl.DataFrame:
    """Each chosen unit in each product, but a load in up products only."""
    wanted = pl.DataFrame({"product": editor.products("products", products)})
    pairs = pl.DataFrame({"unit": selection.units(editor)}).join(wanted, how="cross")
    is_load = pl.col("unit").is_in(interruptible_loads(editor)["unit"].implode())
    is_up = pl.col("product").is_in(editor["products"].filter(direction="up")["product"].implode())
    pairs = pairs.filter(~is_load | is_up)
    selection.check_all_in(pairs, "is a load, which gives only up products")
    if pairs.is_empty():
        raise OverrideError("products", "these units are loads, which give only up products.")
    return pairs


def _assign(editor: CaseEditor, rows: pl.DataFrame) -> None:
    """Write the columns of `rows` for all hours. Giving MW makes the unit a supplier."""
    new = rows.join(editor["capabilities"], on=_KEY, how="anti")
    editor.add("capabilities", new.select(*_KEY, spinning_mw=0.0))
    for column in rows.drop(_KEY).columns:
        editor.claim_capabilities("capability" if column == "spinning_mw" else column, rows)
        editor.clear_hourly("capabilities", column, among(rows))
    if "spinning_mw" in rows or "offline_mw" in rows:
        rows = rows.with_columns(enabled=True)
    editor["capabilities"] = editor["capabilities"].update(rows, on=_KEY)


def interruptible_loads(editor: CaseEditor) -> pl.DataFrame:
    """Each `unit` that is a load, with its largest `interruptible_mw` of any hour."""
    given = (editor[table].select("unit", "interruptible_mw") for table in with_hourly("units"))
    return pl.concat(given).filter(pl.col("interruptible_mw") > 0).group_by("unit").max()


def derive_capability(editor: CaseEditor, reach: pl.DataFrame, *, only_raise: bool = False) -> None:
    """Set each `unit` and `product`'s `spinning_mw` to the smaller of `reach_mw` and its range.

    `reach_mw` is ramp × delivery time, and the range follows hourly limits. Where capability is
    zero the unit is not a supplier, and stays so.
    """
    stores = editor["storage"].select("unit", "charge_mw", stores=pl.lit(True))
    rows = (
        editor["capabilities"]
        .select(*_KEY, "spinning_mw")
        .join(reach, on=_KEY)
        .join(editor["units"].select("unit", *_HOURLY["units"]), on="unit")
        .join(stores, on="unit", how="left")
        .join(editor["products"].select("product", "regulating"), on="product")
    )
    derived = pl.min_horizontal("reach_mw", _range())
    if only_raise:
        derived = pl.max_horizontal(derived, "spinning_mw")
    derived = pl.when(pl.col("spinning_mw") > 0).then(derived).otherwise(0.0)

    static = rows.select(*_KEY, spinning_mw=derived)
    hourly = (
        _spans(editor, rows)
        .select(*_KEY, "time", "until", spinning_mw=derived)
        .join(static, on=[*_KEY, "spinning_mw"], how="anti")
    )
    editor["capabilities"] = editor["capabilities"].update(static, on=_KEY)
    editor.clear_hourly("capabilities", "spinning_mw", among(rows))
    editor.add("capabilities_hourly", hourly)


def _range() -> pl.Expr:
    """How far a unit can move in a product. A blank regulation range is no limit."""
    charge = pl.when("stores").then(pl.coalesce("charge_mw", "p_max_mw")).otherwise(0)
    point = pl.when("regulating").then("regulation_min_mw")
    least = pl.max_horizontal("p_min_mw", point)
    reach = pl.col("p_max_mw") + pl.col("interruptible_mw") + charge
    most = pl.min_horizontal(reach, point + pl.col("regulation_range_mw"))
    return pl.when(pl.col("fixed_mw") > 0).then(0.0).otherwise(most - least).clip(lower_bound=0)


def _spans(editor: CaseEditor, rows: pl.DataFrame) -> pl.DataFrame:
    """`rows` over each span between two hourly changes, with the values then in force."""
    until = pl.col("until").fill_null(pl.col("time") + pl.duration(hours=1))
    changes = {
        column: editor[f"{table}_hourly"]
        .drop_nulls(column)
        .join(rows.select(_KEY), on=_KEY if table == "capabilities" else "unit")
        .select(*_KEY, "time", ends=until, value=column)
        .sort("time")
        for table, columns in _HOURLY.items()
        for column in columns
    }
    edges = [c.select(*_KEY, time=edge) for c in changes.values() for edge in ("time", "ends")]
    spans = (
        pl.concat(edges)
        .unique()
        .join(rows, on=_KEY)
        .sort("time")
        .with_columns(until=pl.col("time").shift(-1).over(_KEY))
        .drop_nulls("until")
    )
    for column, change in changes.items():
        in_force = pl.when(pl.col("time") < pl.col("ends")).then("value").otherwise(column)
        spans = spans.join_asof(change, on="time", by=_KEY, check_sortedness=False)
        spans = spans.with_columns(in_force.alias(column)).drop("ends", "value")
    return spans
