"""Overrides that redefine a product."""

from __future__ import annotations

import polars as pl

from sscc_competition.case.names import quoted
from sscc_competition.case.overrides.editor import CaseEditor, Change, Refusal, among, with_hourly
from sscc_competition.case.overrides.response import derive_capability, interruptible_loads
from sscc_competition.case.overrides.selection import Selection, names
from sscc_competition.case.schema import TABLES
from sscc_competition.case.toml_file import Section

_SIDES = ("up", "down")


def split_product(section: Section) -> Change:
    """A symmetric product becomes an up and a down product, each with all its rows."""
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
            raise Refusal("product", f'{quoted(product)} cannot be split: it is not "both".')
        for side, name in zip(_SIDES, (up, down), strict=True):
            if name in directions:
                raise Refusal(side, f"{quoted(name)} is already a product.")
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
    """Suppliers of the products, potential ones too, give what their ramp reaches in time."""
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
            raise Refusal("products", f"none of these units supplies {quoted(unsupplied[0])}.")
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
        raise Refusal(
            "",
            f"the units table gives no response_mw_per_min for "
            f"{', '.join(map(quoted, unknown[:3]))}{more}. "
            f"Fill it in, or set {setting} here.",
        )


def _remove_offline(editor: CaseEditor, where: pl.Expr) -> None:
    editor.update("capabilities", where, offline_mw=pl.lit(0.0))
    editor.clear_hourly("capabilities", "offline_mw", where)
