"""Every figure of one product in one zone: by interval, by firm, and its flags."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import polars as pl

from sscc_competition.competition.concentration.indices import Figures
from sscc_competition.monitoring.auctions import ROUNDING_MW, Auctions, flat
from sscc_competition.monitoring.indices import award_hhi, rents, structure
from sscc_competition.monitoring.observed import Observed
from sscc_competition.monitoring.references import OwnOffers
from sscc_competition.monitoring.screens import Flags, Screens, payment
from sscc_competition.settlement.merit_order import Clearing, clear

NAME_SEPARATOR = " | "
RENTS = ("pivotal_rent", "market_power_rent", "penalty_rent", "net_market_power_rent")
_SCREENED = ("withheld_mw", "output_gap_mw")


@dataclass
class Measured:
    """The rows measured so far. `firms` holds sums over the intervals, and NaN is a blank."""

    intervals: list[pl.DataFrame] = field(default_factory=list)
    firms: list[pl.DataFrame] = field(default_factory=list)
    flags: list[pl.DataFrame] = field(default_factory=list)


class ObservedMarket:
    """Measures one product in one zone, over the intervals of `auctions`."""

    def __init__(self, observed: Observed, auctions: Auctions, own_offers: OwnOffers) -> None:
        self._observed, self._auctions = observed, auctions
        price, need = flat(auctions.price), auctions.cleared
        self._clearings = {
            basis: clear(price, flat(getattr(auctions, basis)), need, ROUNDING_MW)
            for basis in observed.bases
        }
        highest = max(np.nan_to_num(each.price).max() for each in self._clearings.values())
        self._references = own_offers.references(auctions, highest)
        product = observed.products.row(auctions.product, named=True)
        self._as_bid = product["pricing"] == "as_bid"
        # From a price times MW to the money of one interval.
        self._money = observed.settings.interval_minutes / 60 * product["activation"]
        self._times = observed.times(auctions.minutes)
        # Tables that say nothing of instructions do not show that there were none.
        told = 1.0 if "instructed_mw" in observed.given else np.nan
        self._instructed = auctions.by_firm(auctions.instructed) * told
        self._firm_names = observed.names["firm"].gather(auctions.firms)
        self._labels = {
            "product": product["product"],
            "zone": observed.names["zone"][auctions.zone],
        }

    def measure(self, into: Measured) -> None:
        auctions, limits = self._auctions, self._observed.settings.thresholds
        outcome = self._outcome()
        for basis, clearing in self._clearings.items():
            bands = getattr(auctions, basis)
            market, firms = structure(auctions, bands, limits.pivotal_rsi)
            firms |= rents(auctions, flat(bands), clearing)
            firms |= {name: firms[name] * self._money for name in RENTS}
            firms |= dict.fromkeys(_SCREENED, np.full_like(firms["supply_mw"], np.nan))
            flagged = np.full(len(self._times), np.nan)
            if basis == self._observed.bases[-1]:
                screens = Screens(auctions, self._references, clearing, limits, self._as_bid)
                firms["output_gap_mw"] = screens.output_gap()
                if "deliverable" in self._observed.given:
                    firms["withheld_mw"] = auctions.by_firm(screens.withheld)
                flagged[:] = 0
                for flags in screens.flags():
                    flagged[flags.intervals] += 1
                    into.flags += [self._flag_rows(flags, clearing)] if len(flags.mw) else []
            market |= outcome | self._cleared_again(flat(bands), clearing)
            market |= {name: firms[name].sum(axis=1) for name in (*RENTS, *_SCREENED)}
            market |= {"flags": flagged, "pivotal_count": firms["pivotal"].sum(axis=1)}
            rows = {"time": self._times, **market, "pivotal_firms": self._named(firms["pivotal"])}
            into.intervals.append(self._labelled(rows, basis=basis))
            into.firms.append(self._firm_rows(firms, basis))

    def _outcome(self) -> Figures:
        """Measure the real awards and prices, which do not depend on clearing again."""
        auctions = self._auctions
        accepted, price = flat(auctions.accepted), flat(auctions.price)
        highest = np.fmax.reduce(np.where(accepted > ROUNDING_MW, price, np.nan), axis=1)
        published, cap = auctions.published[:, auctions.zone], auctions.cap[:, auctions.zone]
        if self._as_bid:
            paid = (accepted * price).sum(axis=1)
        else:
            zonal = auctions.published[:, self._observed.zone_of[auctions.units]]
            own_price = np.where(np.isnan(auctions.regional_price), zonal, auctions.regional_price)
            paid = np.where(auctions.award > 0, auctions.award * own_price, 0).sum(axis=1)
        # Paid as bid, the published price may be a mean, which reaches the cap only if all do.
        top = np.fmax(published, highest) if self._as_bid else published
        below_cap = cap - np.where(np.isnan(top), highest, top)
        return {
            "cleared_mw": auctions.cleared,
            "requirement_mw": auctions.requirement[:, auctions.zone],
            "instructed_mw": self._instructed.sum(axis=1),
            "award_hhi": award_hhi(auctions),
            "price": published,
            "highest_accepted": highest,
            "paid": paid * self._money,
            "at_cap": np.where(np.isnan(below_cap), np.nan, below_cap <= 1e-9 * np.abs(cap)),
        }

    def _cleared_again(self, size: np.ndarray, clearing: Clearing) -> Figures:
        """Compare the clearing of the offers with that of the same MW at their references."""
        references = self._references
        competitive = clear(
            references.price, references.split(size), clearing.quantity, ROUNDING_MW
        )
        is_known = references.is_given | references.is_own
        has_reference = ((size > 0) & is_known).any(axis=1)
        # With no reference at all, equal costs would read as no markup.
        known = np.where(has_reference, 1.0, np.nan)

        def excess(as_bid: bool) -> np.ndarray:
            cost = payment(clearing, as_bid)
            extra = cost - payment(competitive, as_bid)
            # The mean of equal prices differs from them by a rounding error.
            return np.where(np.abs(extra) > 1e-9 * np.abs(cost), extra, 0.0) * self._money * known

        uncovered = self._auctions.cleared - clearing.quantity
        return {
            "recleared_price": clearing.price,
            "recleared_mw": clearing.quantity,
            "uncovered_mw": np.where(uncovered > ROUNDING_MW, uncovered, 0.0),
            "product_cost": clearing.cost * self._money,
            "reference_price": competitive.price * known,
            "cost_at_offers": payment(clearing, self._as_bid) * self._money,
            "cost_at_references": payment(competitive, self._as_bid) * self._money * known,
            "excess_cost": excess(self._as_bid),
            "excess_cost_as_bid": excess(True),
            "excess_cost_uniform": excess(False),
            "given_reference_mw": (clearing.taken * references.is_given).sum(axis=1),
            "own_reference_mw": (clearing.taken * references.is_own).sum(axis=1),
            "no_reference_mw": (clearing.taken * ~is_known).sum(axis=1),
        }

    def _firm_rows(self, firms: Figures, basis: str) -> pl.DataFrame:
        auctions = self._auctions
        firms = firms | {
            "award_mw": auctions.by_firm(auctions.award),
            "instructed_mw": self._instructed,
        }
        sums = {name: values.sum(axis=0, dtype=float) for name, values in firms.items()}
        month = self._times[0].strftime("%Y-%m")
        return self._labelled({"firm": self._firm_names, **sums}, basis=basis, period=month)

    def _flag_rows(self, flags: Flags, clearing: Clearing) -> pl.DataFrame:
        rows = {
            "time": self._times.gather(flags.intervals),
            "firms": self._named(flags.firms),
            "mw": flags.mw,
            "recleared_price": clearing.price[flags.intervals],
            "price_without": flags.price_without,
            "cost_impact": flags.cost_impact * self._money,
        }
        return self._labelled(rows, screen=flags.screen)

    def _named(self, firms: np.ndarray) -> pl.Series:
        names = np.array(self._firm_names.to_list(), object)
        return pl.Series(
            [NAME_SEPARATOR.join(names[row]) or None for row in firms], dtype=pl.String
        )

    def _labelled(self, columns: dict, **labels: str) -> pl.DataFrame:
        length = len(next(iter(columns.values())))
        constant = {
            name: pl.Series([label], dtype=pl.String).new_from_index(0, length)
            for name, label in (self._labels | labels).items()
        }
        return pl.DataFrame(columns | constant)
