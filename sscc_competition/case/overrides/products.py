"""Overrides that redefine a product."""

from __future__ import annotations

import polars as pl

from sscc_competition.case.names import quoted
from sscc_competition.case.overrides.draft import Change, Draft, Refusal, among
from sscc_competition.case.overrides.response import derive_capability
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

    def change(draft: Draft) -> None:
        draft.products("product", [product])
        draft.claim("split of", [quoted(product)])
        directions = dict(draft["products"].select("product", "direction").iter_rows())
        if directions[product] != "both":
            raise Refusal("product", f'{quoted(product)} cannot be split: it is not "both".')
        for side, name in zip(_SIDES, (up, down), strict=True):
            if name in directions:
                raise Refusal(side, f"{quoted(name)} is already a product.")
        whole = pl.col("product") == product
        for table in TABLES.values():
            if "product" in table.dtypes():
                rows = draft[table.name]
                halves = [rows.filter(whole).with_columns(product=pl.lit(n)) for n in (up, down)]
                draft[table.name] = pl.concat([rows.filter(~whole), *halves])
        for side, name, activation in zip(_SIDES, (up, down), activations, strict=True):
            half = pl.col("product") == name
            draft.update("products", half, direction=pl.lit(side))
            if activation is not None:
                draft.update("products", half, activation=pl.lit(activation))
                draft.clear_hourly("products", "activation", half)
        _remove_offline(draft, pl.col("product") == down)
        draft.halves[product] = (up, down)

    return change


def delivery_time(section: Section) -> Change:
    """Suppliers of the products, potential ones too, give what their ramp reaches in time."""
    products = names(section, "products")
    minutes = section.number("minutes", positive=True)
    assumed = section.number("default_response_mw_per_min", None, positive=True)
    only_raise = section.boolean("only_raise", False)
    keep_offline = section.boolean("keep_offline", True)
    selection = Selection.read(section, required=False)

    def change(draft: Draft) -> None:
        wanted = draft.products("products", products)
        chosen = pl.col("product").is_in(wanted) & pl.col("unit").is_in(selection.units(draft))
        rows = draft["capabilities"].filter(chosen).select("unit", "product", "spinning_mw")
        if unsupplied := [product for product in wanted if product not in rows["product"]]:
            raise Refusal("products", f"none of these units supplies {quoted(unsupplied[0])}.")
        selection.check_all_in(rows, "supplies none of these products")
        draft.claim_capabilities("capability", rows)
        if not keep_offline:
            _remove_offline(draft, among(rows))
        sometimes = draft["capabilities_hourly"].filter(pl.col("spinning_mw") > 0)
        response = pl.coalesce("response_mw_per_min", pl.lit(assumed, pl.Float64))
        reach = (
            rows.filter((pl.col("spinning_mw") > 0) | among(sometimes))
            .join(draft["units"], on="unit")
            .select("unit", "product", reach_mw=response * minutes)
        )
        check_response(reach, "default_response_mw_per_min")
        derive_capability(draft, reach, only_raise=only_raise)
        if not selection.filters:
            draft.delivery_minutes.update(dict.fromkeys(wanted, minutes))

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


def _remove_offline(draft: Draft, where: pl.Expr) -> None:
    draft.update("capabilities", where, offline_mw=pl.lit(0.0))
    draft.clear_hourly("capabilities", "offline_mw", where)
