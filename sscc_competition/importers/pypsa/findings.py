"""What an import could not read, left out or assumed, and how it tells its user."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping

from sscc_competition.case.case import Note
from sscc_competition.case.names import quoted
from sscc_competition.errors import InputError, Problem
from sscc_competition.importers.result import some

_NAMES_SHOWN = 5
_REMEDY = (
    "To import it without what a case cannot hold, add --drop-unsupported (in Python,"
    " drop_unsupported=True). The cost may then differ from PyPSA's."
)
_NOTES = """# Import notes

## To do

products.csv, requirements.csv and capabilities.csv are a template, with every amount zero.
Name your products, then enter what is needed and what each unit can give.

## Assumed

- A network names no currency, so case.toml says EUR.
- PyPSA allows no lost load. Here it costs {penalty:,.0f} per MWh, as do over-generation and \
reserve shortage.
{assumed}
## Left out

{left_out}"""


class Findings:
    """An import's findings, each with the names of its elements. A `place` is an attribute."""

    def __init__(self, file: str) -> None:
        self.file = file
        self.assumed: dict[str, list[str]] = defaultdict(list)
        self.left_out: dict[str, list[str]] = defaultdict(list)
        self.piecewise_units = 0
        self._wrong: dict[tuple[str, str], list[str]] = defaultdict(list)
        self._unsupported: dict[tuple[str, str], list[str]] = defaultdict(list)

    def wrong(self, place: str, message: str, name: str = "", when: str = "") -> None:
        """Record a value that makes no sense, which no flag can drop."""
        self._wrong[place, message] += [quoted(name) + when] if name else []

    def unsupported(self, place: str, what: str, instead: str, name: str, advice: str = "") -> None:
        """Record that a case has no `what`. `instead` says what happens if it is dropped."""
        self._unsupported[place, f"a case has no {what}. {advice}".strip()].append(quoted(name))
        self.left_out[f"`{place}`, since a case has no {what}; {instead}"].append(name)

    def unsupported_places(self) -> list[str]:
        return sorted({place for place, _ in self._unsupported})

    def error(self, message: str, place: str | None = None) -> InputError:
        return InputError([Problem(self.file, message, column=place)])

    def raise_problems(self, drop_unsupported: bool) -> None:
        refused = {} if drop_unsupported else self._unsupported
        problems = [
            Problem(self.file, message + _found_in(names), column=place)
            for (place, message), names in (*self._wrong.items(), *refused.items())
        ]
        if refused:
            problems.append(Problem(self.file, _REMEDY))
        if problems:
            raise InputError(problems)


def _found_in(names: list[str]) -> str:
    names = list(dict.fromkeys(names))
    more = f" and {len(names) - _NAMES_SHOWN} more" if len(names) > _NAMES_SHOWN else ""
    return f" See {', '.join(names[:_NAMES_SHOWN])}{more}." if names else ""


def notes_text(findings: Findings, penalty: float) -> str:
    left_out = _listed(findings.left_out) or "Nothing.\n"
    return _NOTES.format(penalty=penalty, assumed=_listed(findings.assumed), left_out=left_out)


def short_notes(findings: Findings, ownerless: int) -> tuple[Note, ...]:
    notes = []
    if left_out := sum(len(set(names)) for names in findings.left_out.values()):
        dropped = f" ({', '.join(findings.unsupported_places())})".replace(" ()", "")
        en = f"Elements or attributes of the PyPSA network that were left out: {left_out}{dropped}."
        es = f"Elementos o atributos de la red de PyPSA que se omitieron: {left_out}{dropped}."
        notes.append(Note("left_out", en, es))
    if piecewise := findings.piecewise_units:
        en = (
            f"Units with a piecewise cost: {piecewise}. The dispatch follows the whole curve, but"
            " bids and payments use the cost of its first segment, which overstates their margin."
        )
        es = (
            f"Unidades con costo por tramos: {piecewise}. El despacho sigue toda la curva, pero las"
            " ofertas y los pagos usan el costo del primer tramo, lo que sobrestima su margen."
        )
        notes.append(Note("assumption", en, es))
    if ownerless:
        en = (
            f"Units with no known owner: {ownerless}. Each counts as a firm of its own, which"
            " makes the market look more competitive than it may be."
        )
        es = (
            f"Unidades sin propietario conocido: {ownerless}. Cada una cuenta como una empresa"
            " distinta, por lo que el mercado puede parecer más competitivo de lo que es."
        )
        notes.append(Note("ownerless", en, es))
    return tuple(notes)


def _listed(findings: Mapping[str, list[str]]) -> str:
    return "".join(f"- {what}: {some(set(names))}.\n" for what, names in sorted(findings.items()))
