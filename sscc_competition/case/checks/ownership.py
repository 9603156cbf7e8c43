"""Who controls what must be beyond doubt, since every index counts competitors."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Sequence

import polars as pl

from sscc_competition.case import limits
from sscc_competition.case.checks.findings import Findings
from sscc_competition.case.checks.graphs import loops
from sscc_competition.case.names import nearest, quoted
from sscc_competition.case.tables.sheet import ROW

_LEGAL_FORMS = (
    "sa spa saa sac sas sl srl ltda limitada eirl cia sociedad anonima anónima "
    "pty proprietary ltd limited inc incorporated corp corporation co company llc lp plc "
    "gmbh ag bv nv"
)
# Each may be written with full stops, and several may end a name, as in "Pty. Ltd.".
_ANY_FORM = "|".join(r"\.?\s?".join(form) for form in _LEGAL_FORMS.split())
_LEGAL_FORM = re.compile(rf"(?:[\s,.&()]{{1,4}}(?:{_ANY_FORM})){{1,4}}[.)]*$", re.IGNORECASE)
_MOST_GROUPS_COMPARED = 500


def check(findings: Findings, owning: Sequence[str] = ("units",)) -> None:
    """Check the groups, and the names of the owners in the `owning` tables."""
    firms = findings["firms"].filter(pl.col("firm") != pl.col("group"))
    cycles = loops(firms.select("firm", "group").rows(), limits.PROBLEMS_OF_A_KIND)
    for cycle in cycles:
        row = firms.filter(firm=cycle[0])[ROW][0]
        chain = " → ".join(map(quoted, cycle[:12]))
        findings.add("firms", f"control runs in a circle: {chain}.", row, "group")
    parent = dict(firms.select("firm", "group").rows())
    # With one link cut, the firms of a circle are one group, and the other checks can go on.
    for cycle in cycles:
        parent.pop(cycle[0], None)
    if loops(parent.items(), 1) or "firms" in findings.unread:
        return
    top = _controllers(parent)
    remedy = "Use one spelling, or put both in one group in the table firms."
    for table, column, rows in _twins(findings, owning, top, _spelling):
        findings.refuse(table, rows, column, f"{{name}} looks like {{twin}}. {remedy}")
    for table, column, rows in _twins(findings, owning, top, _without_legal_form):
        findings.warn(table, rows, column, "{name} and {twin} count as two competitors.")
    _warn_new_groups(findings, firms, top)
    _check_shared_machines(findings, top)


def _controllers(parent: dict[str, str]) -> dict[str, str]:
    top: dict[str, str] = {}
    for firm in parent:
        chain = []
        while firm in parent and firm not in top:
            chain.append(firm)
            firm = parent[firm]
        top.update(dict.fromkeys(chain, top.get(firm, firm)))
    return top


def _spelling(name: str) -> str:
    """Return a name without accents, case, spaces, full stops, commas or inner hyphens."""
    letters = unicodedata.normalize("NFKD", name).casefold()
    letters = "".join(c for c in letters if unicodedata.category(c) not in ("Mn", "Cf"))
    return re.sub(r"[\s.,]|(?<=\w)[-_](?=[^\W\d])", "", letters)


def _without_legal_form(name: str) -> str:
    return _spelling(_LEGAL_FORM.sub("", name))


def _twins(
    findings: Findings, owning: Sequence[str], top: dict[str, str], spelling: Callable[[str], str]
) -> list[tuple[str, str, pl.DataFrame]]:
    """The first row of each name that is spelt like an earlier one of another group."""
    seen: dict[str, str] = {}
    found = []
    for table, column in (*((table, "firm") for table in owning), ("firms", "group")):
        names = findings[table].group_by(column).agg(pl.col(ROW).min()).drop_nulls().sort(ROW)
        twins = [
            (name, twin, row)
            for name, row in names.rows()
            if top.get(twin := seen.setdefault(spelling(name), name), twin) != top.get(name, name)
        ]
        found.append((table, column, pl.DataFrame(twins, ["name", "twin", ROW], orient="row")))
    return found


def _warn_new_groups(findings: Findings, firms: pl.DataFrame, top: dict[str, str]) -> None:
    """Warn of a group whose name is close to another's. It may be new, so this is no error."""
    owners = set(findings["units"]["firm"].drop_nulls())
    lone = firms.filter(pl.col("group").is_unique() & ~pl.col("group").is_in(list(owners)))
    heads = {top.get(name, name) for name in owners}
    for group, row in lone.head(_MOST_GROUPS_COMPARED).select("group", ROW).rows():
        if twin := nearest(group, heads - {top.get(group, group)}, cutoff=0.8):
            rows = pl.DataFrame({"group": [group], "twin": [twin], ROW: [row]})
            message = "{group} is a new group, and competes with {twin}. Did you mean {twin}?"
            findings.warn("firms", rows, "group", message)


def _check_shared_machines(findings: Findings, top: dict[str, str]) -> None:
    groups = findings["units"].select("unit", group=pl.col("firm").replace(top)).drop_nulls()
    uses = findings["configurations"].drop_nulls().join(groups.unique("unit"), "unit").sort(ROW)
    uses = uses.with_columns(pl.col("unit", "group").first().over("machine").name.prefix("first_"))
    findings.refuse(
        "configurations",
        uses.filter(pl.col("group") != pl.col("first_group")),
        "machine",
        "{machine} is used by {unit} of {group} and by {first_unit} of {first_group}. "
        "Configurations that share a machine must have one controlling group.",
    )
