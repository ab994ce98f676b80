"""Units, and what they measure: powers of population and time."""

from camdl_nb.language.syntax import Mistake, Node
from camdl_nb.support.errors import did_you_mean

Measure = tuple[int, int]  # the powers of population (P) and of time (T)

NUMBER, POPULATION, DURATION, RATE, FLOW = (0, 0), (1, 0), (0, 1), (0, -1), (1, -1)

DAYS_IN = {"days": 1.0, "weeks": 7.0, "months": 365.2425 / 12, "years": 365.2425}
_PERIOD_OF = {f"per_{unit[:-1]}": unit for unit in DAYS_IN}
UNITS: dict[str, Measure] = {
    **dict.fromkeys(DAYS_IN, DURATION),
    **dict.fromkeys(_PERIOD_OF, RATE),
    "count": POPULATION,
    "ratio": NUMBER,
}
KINDS: dict[str, Measure | None] = {
    "rate": RATE,
    "probability": NUMBER,
    "positive": None,
    "count": POPULATION,
    "real": None,
}
NAMED_MEASURES: dict[str, Measure] = {
    "dimensionless": NUMBER,
    "population": POPULATION,
    "time": DURATION,
    "rate": RATE,
    "population_rate": FLOW,
    "per_population": (-1, 0),
}


def convert(amount: float, unit: str, time_unit: str) -> float:
    """`amount` of `unit`, in a model that counts time in `time_unit`."""
    if unit in DAYS_IN:
        return amount * DAYS_IN[unit] / DAYS_IN[time_unit]
    if unit in _PERIOD_OF:
        return amount / DAYS_IN[_PERIOD_OF[unit]] * DAYS_IN[time_unit]
    return amount


def kind_of(node: Node) -> str:
    if node.text not in KINDS:
        raise Mistake(node, f"'{node.text}' is not a kind of parameter.", did_you_mean(node.text, KINDS))
    return node.text


def annotated_measure(node: Node) -> Measure:
    """The meaning of an annotation such as [1], [P/T] or [P*T^-1]."""
    match node.kind, node.text, node.args:
        case "list", _, (inner,):
            return annotated_measure(inner)
        case ("number", "1", _) | ("name", "P" | "T", _):
            return {"1": NUMBER, "P": POPULATION, "T": DURATION}[node.text]
        case "multiply", _, factors:
            people, time = zip(*map(annotated_measure, factors), strict=True)
            return sum(people), sum(time)
        case "divisor", _, (inner,):
            return _raised(inner, -1)
        case "pow", _, (base, power):
            sign, digits = (-1, power.args[0]) if power.kind == "neg" else (1, power)
            if digits.kind == "number" and digits.text.isdigit() and len(digits.text) == 1:
                return _raised(base, sign * int(digits.text))
    raise Mistake(node, "This is not a dimension.", "Write one of [1], [P], [T], [1/T], [P/T] or [P*T^-1].")


def _raised(node: Node, power: int) -> Measure:
    people, time = annotated_measure(node)
    return people * power, time * power
