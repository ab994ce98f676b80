"""Physical dimensions with unknowns in them, and the equations that settle those."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

from camdl_nb.language import units
from camdl_nb.language.scope import Symbol
from camdl_nb.language.syntax import Node

Power = Fraction | int

_NAMES = {
    units.NUMBER: "a pure number",
    units.POPULATION: "a number of people",
    units.DURATION: "a duration",
    units.RATE: "a rate per person",
    units.FLOW: "people per unit of time",
}


@dataclass(frozen=True)
class Form:
    """A product of powers of "P", of "T", and of symbols whose dimension was not declared."""

    powers: Mapping[str | Symbol, Power]

    @staticmethod
    def of(measure: units.Measure) -> Form:
        return Form({base: power for base, power in zip("PT", measure, strict=True) if power})

    def __mul__(self, other: Form) -> Form:
        bases = {**self.powers, **other.powers}
        return Form({b: power for b in bases if (power := self.powers.get(b, 0) + other.powers.get(b, 0))})

    def __pow__(self, exponent: Power) -> Form:
        return Form({base: power * exponent for base, power in self.powers.items() if exponent})

    def __truediv__(self, other: Form) -> Form:
        return self * other**-1

    @property
    def unknowns(self) -> list[Symbol]:
        return [base for base in self.powers if isinstance(base, Symbol)]

    def __str__(self) -> str:
        powers = {base if isinstance(base, str) else base.name: power for base, power in self.powers.items()}
        formula = "*".join(b if power == 1 else f"{b}^{power}" for b, power in sorted(powers.items())) or "1"
        name = next((name for measure, name in _NAMES.items() if Form.of(measure) == self), None)
        return f"{name} [{formula}]" if name else f"of dimension [{formula}]"


class Equations:
    """Linear equations in the powers, solved one at a time as they arrive."""

    def __init__(self) -> None:
        self._solved: dict[Symbol, Form] = {}
        self.settled_at: dict[Symbol, Node] = {}

    def resolve(self, form: Form) -> Form:
        for symbol in form.unknowns:
            if symbol in self._solved:
                form = _substitute(form, symbol, self._solved[symbol])
        return form

    def equate(self, left: Form, right: Form, node: Node) -> bool:
        """Make the two equal if that can be done, and say whether it could."""
        ratio = self.resolve(left / right)
        if not ratio.unknowns:
            return not ratio.powers
        symbol = ratio.unknowns[0]
        solution = Form({symbol: 1}) / ratio ** (1 / Fraction(ratio.powers[symbol]))
        self._solved = {other: _substitute(form, symbol, solution) for other, form in self._solved.items()}
        self._solved[symbol], self.settled_at[symbol] = solution, node
        return True


def _substitute(form: Form, symbol: Symbol, solution: Form) -> Form:
    return form * (solution / Form({symbol: 1})) ** form.powers[symbol] if symbol in form.powers else form
