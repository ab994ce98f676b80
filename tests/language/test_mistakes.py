"""Each mistake is refused with its cause, a way out, and a caret under the text between « and »."""

import re

import pytest

from tests.language.models import AGES, SIR, load, refusal


def rate(text):
    return f"transitions {{ x : S --> R @ {text} }}"


def stream(projected="I", likelihood="poisson(rate = projected)"):
    return f"observations {{ y : {{ projected = {projected}  likelihood = {likelihood} }} }}"


SYNTAX = [
    ("transitions { x : S --> R «gamma» * S }", "name : S --> I @ rate"),
    ("transitions { x : S «-»> R @ gamma * S }", "S --> I"),
    ("transitions «{» x : S --> R @ gamma * S", "never closed"),
    ("init «{» S = 1\n parameters { k : rate }", "never closed"),
    ("«paramters» { k : rate }", "mean 'parameters'"),
    ("«N» = S + I", "let N ="),
    ("parameters { «every» : rate }", "reserved word"),
    ("let x = 1 «+»", "ends in the middle"),
    ("let x = 1«;»", "nothing between"),
    ("let «β» = 1", "letters A to Z"),
    ('description = «"»oops', "never ends"),
    ("let x = 3 «'day»", "mean 'days'"),
    ("let x = 20 / «100 'per_year»", "Add brackets"),
    ("time_unit = «'count»", "not a unit of time"),
    ("time_unit = 'days «time_unit» = 'weeks", "given twice"),
    ('origin = date(«"2021-02-30"»)', "not a date"),
    ('simulate { to = «date("2021-02-03")» }', "origin"),
]
NAMES = [
    (rate("«Gamma» * S"), "mean 'gamma'"),
    (rate("«expp»(rho) * beta * S"), "mean 'exp'"),
    (rate("«exp(rho, 1)» * beta * S"), "one argument"),
    (rate("beta * «S[old]»"), "no dimensions"),
    (rate("beta * «[S]»"), "list cannot"),
    (rate("«projected»"), "likelihood"),
    (rate("«beta * S / (1 - 1)»"), "divides by zero"),
    (rate("«log(0)» * beta * S"), r"log\(0\) has no finite"),
    (rate("«1e999» * beta * S"), "too large"),
    (rate("«-1»"), "negative"),
    (rate("«overdispersed(beta * S)»"), "rate, variance"),
    (rate("«overdispersed(rate = beta * S, sigma = rho)»"), "without naming"),
    (rate("2 * «overdispersed»(beta * S, rho)"), "whole rate"),
    (rate("«deterministic(beta * S, 1)»"), "wrong arguments"),
    (rate("beta * S where «rho > 0»"), "cannot depend"),
    ("let «a» = b  let b = a " + rate("a"), "in terms of itself"),
    ("parameters { «beta» : rate }", "declared twice"),
    ("parameters { «S» : rate }", "declared twice"),
    ("parameters { «t» : rate }", "reserved"),
    ("transitions { x : S --> «Q» @ beta * S }", "Undeclared compartment"),
    ("transitions { x : S --> «rho» @ beta * S }", "not a compartment"),
    ("transitions { «x» : S --> S @ beta * S }", "changes nothing"),
    ("transitions { «recovery» : S --> R @ beta * S }", "Two transitions"),
    ("transitions { «x» : S --> R { } }", "'rate' is missing"),
    ("compartments { «W» : real }", "no derivative"),
    ("compartments { W : real } transitions { «x» : --> W @ beta * S }", "real compartment"),
    ("ode { «S» = beta * I }", "whole numbers"),
    ("init { S = «100 - I» }", "depends on the compartment"),
    ("init { S = «-5» }", "starts at -5"),
    ("balance { S = I  «R = I» }", "Only one"),
]
DIMENSIONS = [
    (rate("«beta»"), "people at risk"),
    (rate("«rho * S»"), "Multiply by a rate"),
    (rate("«beta * S * I»"), "Divide by the population"),
    (rate("«beta * sqrt(S)»"), r"P\^1/2"),
    (rate("beta * S * exp(«I»)"), "argument of exp"),
    (rate("beta * (I + «0.1»)"), "let iota : count"),
    (rate("beta * S * (t > «30»)"), "30 'days"),
    (rate("beta * «S ^ rho»"), "unchecked_dim"),
    (rate("if rho then beta * S else «S»"), "mismatch"),
    (rate("overdispersed(beta * S, «gamma»)"), "variance of 'x'"),
    (rate('beta * unchecked_dim(S, dim = «people», reason = "x")'), "not a dimension"),
    (rate("beta * «unchecked_dim»(S, dim = population)"), "'reason' is missing"),
    ("parameters { k : real } transitions { x : S --> R @ k * S  y : R --> S @ «k» }", "'k' has conflicting"),
    ("parameters { k : real [P] } " + rate("«k * S»"), "wrong dimension"),
    ("balance { R = «beta» }", "balance of 'R'"),
    ("compartments { W : real } ode { W = «I» }", "derivative of 'W'"),
    (stream(likelihood="neg_binomial(mean = projected, r = «beta»)"), "dispersion"),
]
PARAMETERS = [
    ("parameters { k : «rat» }", "mean 'rate'"),
    ("parameters { k : real [«Q»] }", "not a dimension"),
    ("parameters { k : rate in «[2, 1]» }", "Swap"),
    ("parameters { k : probability in [0, «2»] }", "cannot be 2"),
    ("parameters { k : rate in [0, «beta»] }", "constant is needed"),
    ("parameters { k : rate ~ «lognormal»(mu = 0, sigma = 1) }", "mean 'log_normal'"),
    ("parameters { k : rate ~ normal(«mean» = 0, sigma = 1) }", "not a setting"),
    ("parameters { k : rate ~ half_normal(sigma = «0») }", "positive"),
    ("parameters { k : rate ~ half_normal(sigma = «I») }", "cannot depend"),
    ("parameters { k : rate ~ «uniform(lower = 1, upper = 1)» }", "lower below upper"),
    ("parameters { k : rate ~ «exponential(rate = k)» }", "k -> k"),
]
BLOCKS = [
    ("forcing { f : «sinusoid» 'ratio { } }", "mean 'sinusoidal'"),
    ("forcing { f : «periodic» { period = 1  values = [1] } }", "needs a unit"),
    ("forcing { f : periodic 'ratio { period = «0»  values = [1] } }", "positive"),
    ("forcing { f : periodic 'ratio { period = 7  step = 1  on = [«5:2»] } }", "Split a range"),
    ("forcing { f : piecewise 'ratio { breakpoints = [1, 2]  values = «[1, 2]» } }", "needs 3"),
    ("forcing { f : piecewise 'ratio { breakpoints = [2, «1»]  values = [1, 2, 3] } }", "must increase"),
    ("forcing { «f» : periodic 'ratio { period = 1  values = [I] } }", "compartment 'I'"),
    ("forcing { f : periodic 'ratio { period = 1  values = [1] } }" + rate("«f(t - 1)»"), "current time"),
    ("events { x : transfer(«fracton» = 0.5, from = S, to = R) at [1] }", "mean 'fraction'"),
    ("events { x : «transfer»(from = S, to = R) at [1] }", "how many"),
    ("events { x : transfer(fraction = «80», from = S, to = R) at [1] }", "between 0 and 1"),
    ("events { x : transfer(fraction = 1, count = «1», from = S, to = R) at [1] }", "both"),
    ("events { x : transfer(count = 1, from = «S + I», to = R) at [1] }", "compartment is needed"),
    ("events { x : add(I, 1) at [«beta»] }", "constant is needed"),
    ("events { «x» : add(I, 1) { from = 3 } }", "'every' is missing"),
    ("events { x : add(I, 1) { every = 1  from = 3  until = «2» } }", "before it starts"),
    ("events { «x» : { at = [1] } }", "does nothing"),
    ("events { «x» : { S = 1 } }", "no times"),
    (stream("incidence(«infecton»)"), "mean 'infection'"),
    (stream("incidence(«I»)"), r"prevalence\(I\)"),
    (stream(likelihood="«poison»(rate = 1)"), "mean 'poisson'"),
    (stream(likelihood="poisson(«projected»)"), "needs a name"),
    (stream(likelihood="neg_binomial(mean = 1, «k» = 2)"), "mean, r"),
    (stream(likelihood="diagnostic_test(base = «poisson(rate = 1)», sens = 1, spec = 1)"), "binomial"),
    ("simulate { from = 5  to = «1» }", "before it starts"),
    ("scenarios { a { set = { «bta» = 1 } } }", "mean 'beta'"),
    ("scenarios { a { «sett» = { beta = 1 } } }", "mean 'set'"),
    ("scenarios { a { enable = [«jab»] } }", "not an intervention"),
    ("scenarios { a { extends = b } b { compose = [«a»] } }", "a -> b -> a"),
]
STRATA = [
    ("init { S[«yung», mid] = 1 }", "mean 'young'"),
    ("init { «S» = 1 }", r"S\[age, patch\]"),
    ("init { S[old, mid, «old»] = 1 }", "too many"),
    ("init { S[old, «pach» = mid] = 1 }", "mean 'patch'"),
    ("init { S[«p in patch», a in age] = 1 }", "order of the indices"),
    ("init { S[a in age, «a» in patch] = 1 }", "used twice"),
    ("init { S[«a in ages», mid] = 1 }", "mean 'age'"),
    ("init { S[old, mid] = «gamma» }", "needs an index"),
    ("init { S[a in age, mid] = «a» }", "not a value"),
    ("tables { C : age = [1, 2] } init { S[old, mid] = C[«typo»] }", "not a level of age"),
    ("tables { C : age = [1, 2] } init { S[old, mid] = «C[2]» }", "outside the table"),
    ("tables { C : age = [1, 0] } init { S[a in age, mid] = «1 / C[a]» }", "zero at a = old"),
    ("tables { C : age × patch = [«[1, 2]», [3, 4, 5, 6]] }", "2 given here, but patch needs 3"),
    ('tables { C : age = «external("C")» }', "read"),
    ("transitions { x[a in age] : S[a, mid] --> @ beta * S where a != «yong» }", "mean 'young'"),
    (
        "tables { Z : age = [0, 0] } transitions { x : --> S[old, mid] @ sum(a in age, Z[a] * «bta») }",
        "'beta'",
    ),
    ("dimensions { sex = [f, «f»] }", "listed twice"),
    ("dimensions { sex = «[]» }", "no levels"),
    ("«stratify(by = age)»", "twice"),
    ("stratify(by = «sex»)", "Undeclared dimension"),
]


@pytest.mark.parametrize(
    ("base", "marked", "words"),
    [(SIR, *case) for case in SYNTAX + NAMES + DIMENSIONS + PARAMETERS + BLOCKS]
    + [(AGES, *case) for case in STRATA],
    ids=lambda value: "" if value in (SIR, AGES) else value[:50],
)
def test_mistake(base, marked, words):
    error = refusal(base + re.sub("[«»]", "", marked))
    assert re.search(words, f"{error.cause}\n{error.hint}")
    assert error.hint
    assert (error.place.line, error.place.column) == (base.count("\n") + 1, marked.index("«") + 1)
    assert error.place.width == marked.index("»") - marked.index("«") - 1


@pytest.mark.parametrize(
    ("declaration", "rows", "words"),
    [
        ('tables { C : age = read("f") }', "age,C\nyoung,1\n", "f has no row for old"),
        (
            'tables { C : age = read("f") }',
            "age,C\nyoung,1\nold,2\nyoung,3\n",
            "f:4: .*same stratum as line 2",
        ),
        ('tables { C : age = read("f") }', "age,C\nyoung,1\noldd,2\n", "(?s)f:3: .*mean 'old'"),
        ('tables { C : age = read("f") }', "age,C\nyoung,1\nold,many\n", "f:3: .*not a number"),
        ('tables { C : age = read("f") }', "age,x,y\nyoung,1,1\nold,2,2\n", "needs 2 columns"),
        ('tables { C : age = read("g") }', "", "No copy of 'g'"),
        (
            'forcing { c : interpolated \'ratio { data = "f" } }',
            "time,value\n1,1\n2,1\n1,3\n",
            "f:4: .*duplicate",
        ),
        ('forcing { c : interpolated \'ratio { data = "f" } }', "time,value\n2020-01-01,1\n", "no origin"),
        (
            'forcing { c[a in age] : interpolated \'ratio { data = "f" } }',
            "time,age,value\n1,old,1\n",
            "'c_young'",
        ),
    ],
)
def test_mistakes_in_files(declaration, rows, words):
    assert re.search(words, str(refusal(AGES + declaration, f=rows)))


@pytest.mark.parametrize(
    "text",
    [
        rate("0"),
        rate("1 / 730 * S"),
        "let D = 5 " + rate("1 / D * S"),
        rate("beta * S ^ 2 / sqrt(I * R)"),
        rate("if I then beta * S else 0"),
        rate("beta * (I + 1 'count) * (t > 3 'days) * (1 - exp(-gamma * dt))"),
        rate('beta * unchecked_dim(I ^ rho, dim = population, reason = "mixing")'),
        "parameters { a : real  b : positive  c : real [1/T] } " + rate("a * b * S + (a + c) * S"),
        stream(likelihood="normal(mean = projected, sd = sqrt(projected * (1 + rho * projected)))"),
    ],
)
def test_sound_dimensions_pass_quietly(text):
    assert load(SIR + text).warnings == ()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("init { S = 10_00 }", "threes"),
        (rate("beta * S * exp(-rho ^ 2)"), "binds before"),
        (rate("beta * S * (1 - exp(-gamma * 1 'days))"), "mean dt"),
        ("let spare = bta", "Undeclared name 'bta'"),
        ("let rho = 0.5", "hides the parameter"),
        ("output { summary { peak = max(I) } }", "no effect"),
        ("transitions { recovery_fast : I --> R @ beta * I }" + stream("incidence(recovery)"), "also counts"),
        (
            "dimensions { k = [a] } tables { C : k 'per_year = [1] }" + rate("C[a] * beta * S"),
            "declared as a rate",
        ),
        ("dimensions { k = [a] } transitions { x[i in k] : S --> @ beta * S where i != a }", "never happens"),
    ],
)
def test_warnings(text, words):
    (warning,) = load(SIR + text).warnings
    assert warning.startswith("model:8:")
    assert words in warning
