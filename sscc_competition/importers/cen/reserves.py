"""The six products: requirements, and what each unit can give."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sscc_competition.importers.assemble import CaseBuilder, Row
from sscc_competition.importers.cen.bundle import Bundle, Dropped
from sscc_competition.importers.cen.database import Membership, Object
from sscc_competition.importers.cen.options import Options
from sscc_competition.importers.cen.requirements import Requirement

# How long each service must be sustained, by the operator's definition of it.
_DURATION_H = {"CPF": 5 / 60, "CSF": 15 / 60, "CTF": 1.0}
# The means of the week of 2026-04-07, for a bundle that gives none.
ACTIVATION = {"CPF+": 0.5, "CPF-": 0.29, "CSF+": 0.3, "CSF-": 0.21, "CTF+": 0.02, "CTF-": 0.04}

# Direction, sign, the reserve's suffix, and the words in its constraint and its coefficients.
_DIRECTIONS = {"up": ("+", "RS", "Up", "Raise"), "down": ("-", "LW", "Down", "Lower")}
_FORMULAS = {"CPF+": "CPF_Up5Calculation", "CPF-": "CPF_DownCalculation"}
_REGULATION_TYPES = (3, 4)
_PLACEHOLDER_MW = 0.01  # what the operator enters for "none"


@dataclass(frozen=True)
class Product:
    """The operator has a reserve for generators, and may have a twin of it for batteries."""

    name: str
    service: str
    direction: str
    reserves: tuple[Object, ...]
    providers: list[Membership]
    regulating: bool
    has_flags: bool


def find_products(bundle: Bundle) -> list[Product]:
    """Find the six products, each with its reserves and their members."""
    found = []
    for service in _DURATION_H:
        for direction, (sign, suffix, _, _) in _DIRECTIONS.items():
            reserve = _named(bundle, "Reserve", f"{service}_{suffix}")
            twin = bundle.db.find("Reserve", f"{reserve.name}_BESS")
            both = (reserve, twin) if twin else (reserve,)
            kind = bundle.first(reserve, "Type")
            regulating = kind in _REGULATION_TYPES if kind else service != "CTF"
            flags = bool(bundle.first(reserve, "Unit Commitment"))
            links = _providers(bundle, both)
            found.append(
                Product(service + sign, service, direction, both, links, regulating, flags)
            )
    known = {reserve for product in found for reserve in product.reserves}
    for reserve in bundle.db.objects("Reserve"):
        if reserve in known and _is_enabled(bundle, reserve):
            continue
        bundle.note("other_reserve", reserve.name, reserve not in known)
        for link in _members(bundle, reserve):
            _drop(bundle, "unused_reserve", reserve.name, link, np.maximum(*_entered(bundle, link)))
    return found


def add_light_products(bundle: Bundle, builder: CaseBuilder, options: Options) -> None:
    """Add the products, each with one requirement that the dispatch does not move."""
    for product in find_products(bundle):
        requirement = _by_name(bundle, builder, product, options.infeed_mw)
        called = _activation(bundle, product)
        bundle.note("blank_activation", product.name, np.isnan(called))
        builder.add(
            "products", product=product.name, direction=product.direction, activation=called
        )
        _add_requirements(bundle, builder, product, [requirement], options)


def add_products(
    bundle: Bundle,
    builder: CaseBuilder,
    products: Sequence[Product],
    found: Sequence[Requirement],
    options: Options,
) -> None:
    """Add the products, with the requirements found among the rules and their capabilities."""
    for product in products:
        called = _activation(bundle, product)
        bundle.note("default_activation", product.name, np.isnan(called))
        builder.add(
            "products",
            product=product.name,
            direction=product.direction,
            activation=np.where(np.isnan(called), ACTIVATION[product.name], called),
            duration_h=_DURATION_H[product.service],
            shortage_price=options.shortage_prices[product.name],
            regulating=product.regulating,
        )
        own = [requirement for requirement in found if requirement.product == product.name]
        # The main one, which has no name, is the largest that is a number or a single formula.
        own.sort(key=lambda r: (r.is_envelope, -r.needed_mw.sum(), r.name))
        if not own:
            bundle.note("fixed_requirement", product.name)
            own = [_by_name(bundle, builder, product, options.infeed_mw)]
        elif not own[0].variable:
            least = bundle.get(product.reserves[0], "Min Provision")
            own[0].needed_mw = np.maximum(own[0].needed_mw, least)
        _add_requirements(bundle, builder, product, own, options)


def _add_requirements(
    bundle: Bundle,
    builder: CaseBuilder,
    product: Product,
    requirements: Sequence[Requirement],
    options: Options,
) -> None:
    """Add a product's requirements, the main one first, and the capabilities that they count."""
    enabled = bundle.get(product.reserves[0], "Is Enabled", -1) != 0
    for requirement in requirements:
        builder.add(
            "requirements",
            product=product.name,
            name=None if requirement is requirements[0] else requirement.name,
            requirement_mw=requirement.needed_mw * enabled,
            variable=requirement.variable,
            variable_factor=requirement.variable_factor,
        )
    units = {row["unit"]: row for row in builder.rows["units"]}
    for link in product.providers:
        name = link.child.name
        weights = [requirement.effectiveness.get(name, 0.0) for requirement in requirements]
        row = _capability(bundle, link, units.get(name), product, any(map(np.any, weights)))
        if row is None:
            continue
        row |= {"effectiveness": weights[0], "cost": options.wear[units[name]["technology"]]}
        if options.light:
            del row["min_award_mw"]
        key = {"unit": name, "product": product.name}
        builder.add("capabilities", **key, **row)
        for requirement, weight in zip(requirements[1:], weights[1:], strict=True):
            builder.add("effectiveness", **key, name=requirement.name, effectiveness=weight)


def _activation(bundle: Bundle, product: Product) -> np.ndarray | float:
    if len(product.reserves) == 1:
        return np.nan
    called = bundle.get(product.reserves[1], "Energy Usage", np.nan) / 100
    # CEN enters the share not called; its ReserveUsageTxCompensation.csv has the other.
    return 1 - called if product.direction == "down" else called


def _by_name(
    bundle: Bundle, builder: CaseBuilder, product: Product, infeed_mw: float
) -> Requirement:
    """Read the main requirement from the constraints that usually hold it, by their names."""
    _, _, side, verb = _DIRECTIONS[product.direction]
    rule = _named(bundle, "Constraint", f"{product.service}_{side}MinProvision")
    if product.name in _FORMULAS:
        drivers = {"Generation_SEN": builder.total_demand() / 1000, "MaxInjection_SEN": infeed_mw}
        needed = _formula(bundle, _named(bundle, "Constraint", _FORMULAS[product.name]), drivers)
    else:
        needed = bundle.get(rule, "RHS") * bundle.in_force(rule)
        needed = np.maximum(needed, bundle.get(product.reserves[0], "Min Provision"))
    terms = {term.parent: term for term in bundle.db.terms(rule)}
    weights = {p.child.name: _effectiveness(bundle, p, terms, verb) for p in product.providers}
    return Requirement(product.name, rule.name, needed.clip(0), weights)


def _named(bundle: Bundle, kind: str, name: str) -> Object:
    found = bundle.db.find(kind, name)
    if found is None:
        raise bundle.error(f'the {kind.lower()} "{name}" is missing.')
    bundle.constraints_used.add(found)
    return found


def _formula(
    bundle: Bundle, constraint: Object, drivers: Mapping[str, np.ndarray | float]
) -> np.ndarray:
    """Solve `a·requirement + b·generation + c·infeed = RHS` for the requirement."""
    rest, own = bundle.get(constraint, "RHS"), np.zeros(bundle.period.hours)
    for term in bundle.db.terms(constraint):
        name, coefficient = term.parent.name, bundle.get(term, "Value Coefficient")
        if name in drivers:
            rest -= coefficient * drivers[name]
        elif name.endswith("Requirement"):
            own += coefficient
        elif coefficient.any():
            raise bundle.error(f'"{constraint.name}" depends on "{name}", which is not known here.')
    if not own.all():
        raise bundle.error(f'"{constraint.name}" does not define a requirement in every hour.')
    return rest / own


def _providers(bundle: Bundle, reserves: Sequence[Object]) -> list[Membership]:
    enabled = (reserve for reserve in reserves if _is_enabled(bundle, reserve))
    return [link for reserve in enabled for link in _members(bundle, reserve)]


def _is_enabled(bundle: Bundle, reserve: Object) -> bool:
    return bool(bundle.get(reserve, "Is Enabled", -1).any())


def _members(bundle: Bundle, reserve: Object) -> list[Membership]:
    return bundle.db.links(reserve, "Generators") + bundle.db.links(reserve, "Batteries")


def _effectiveness(
    bundle: Bundle, link: Membership, terms: Mapping[Object, Membership], verb: str
) -> np.ndarray:
    """Return a unit's weight in the requirement: its reserve's coefficient plus its own."""
    weight = np.zeros(bundle.period.hours)
    if link.parent in terms:
        weight += bundle.get(terms[link.parent], "Provision Coefficient")
    if link.child in terms:
        weight += bundle.get(terms[link.child], f"Regulation {verb} Reserve Provision Coefficient")
    return weight


def _capability(
    bundle: Bundle, link: Membership, unit: Row | None, product: Product, is_counted: bool
) -> Row | None:
    """Return what a unit can give of a product, and record what the files give beyond that."""
    spinning, offline = _entered(bundle, link)
    if unit is None or not is_counted:
        reason = "ineffective" if unit else "no_unit"
        _drop(bundle, reason, product.name, link, np.maximum(spinning, offline))
        return None
    if link.data.keys().isdisjoint(("Max Response", "Max Replacement")):
        _drop(bundle, "not_stated", product.name, link, spinning + unit["p_max_mw"])
    if product.regulating or product.direction == "down":
        _drop(bundle, "offline", product.name, link, offline)
        offline = 0 * offline
    charging = np.minimum(bundle.get(link, "Max Charge Response"), unit["p_max_mw"]) - spinning
    _drop(bundle, "charging", product.name, link, charging * (charging > _PLACEHOLDER_MW))
    least, least_offline = _least_awards(bundle, link, product)
    kept, kept_offline = (
        np.where(np.minimum(mw, unit["p_max_mw"]) >= floor, mw, 0.0)
        for mw, floor in ((spinning, least), (offline, least_offline))
    )
    too_small = np.maximum(spinning - kept, offline - kept_offline)
    _drop(bundle, "least_award", product.name, link, too_small)
    if not (kept.any() or kept_offline.any()):
        return None
    return {"spinning_mw": kept, "offline_mw": kept_offline, "min_award_mw": least}


def _entered(bundle: Bundle, link: Membership) -> tuple[np.ndarray, np.ndarray]:
    """Return the spinning and the offline capability in the files. No limit is the unit's size."""

    def entered(name: str) -> np.ndarray:
        mw = bundle.get(link, name)
        if np.isinf(mw).any():
            size = "Max Power" if link.child.kind == "Battery" else "Max Capacity"
            mw = np.where(np.isinf(mw), bundle.get(link.child, size), mw)
        return np.where(mw > _PLACEHOLDER_MW, mw, 0.0)

    return entered("Max Response"), entered("Max Replacement")


def _least_awards(
    bundle: Bundle, link: Membership, product: Product
) -> tuple[np.ndarray, np.ndarray]:
    """Return the least spinning and the least offline award that a provider may be given."""

    def least(kind: str) -> np.ndarray:
        own, common = bundle.get(link, f"Min {kind} Provision"), bundle.get(link, "Min Provision")
        return np.maximum(own, common) * product.has_flags

    return least("Regulation" if product.regulating else "Spinning"), least("Replacement")


def _drop(bundle: Bundle, reason: str, product: str, link: Membership, mw: np.ndarray) -> None:
    if mw.any():
        sizes = float(mw.max()), round(float(mw.mean()), 3)
        bundle.dropped.append(Dropped(reason, product, link.child.name, *sizes))
