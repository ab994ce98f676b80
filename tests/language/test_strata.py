import numpy as np
import pytest

from camdl_nb.language import limits
from camdl_nb.language.expr import names_in
from camdl_nb.language.show import show
from tests.language.models import AGES, SIR, by_name, evaluate, formula, load


def test_strata_are_named_and_ordered_by_the_stratify_lines():
    model = load(AGES + "dimensions { dose = [one, two] } stratify(by = dose, only = [S])")
    assert [each.name for each in model.compartments[:3]] == [
        "S_young_east_one",
        "S_young_east_two",
        "S_young_mid_one",
    ]
    assert len(model.compartments) == 12 + 6 + 6
    assert model.compartments[-1].strata == (("age", "old"), ("patch", "west"))
    assert model.parameters["gamma_old"].strata == (("age", "old"),)
    assert model.dimensions["dose"] == ("one", "two")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("I[old, mid]", "I_old_mid"),
        ("I_old_mid + gamma_old", "I_old_mid + gamma_old"),
        ("I[patch = mid, age = old]", "I_old_mid"),
        ("I[patch = mid]", "I_young_mid + I_old_mid"),
        ("I[old]", "I_old_east + I_old_mid + I_old_west"),
        ("sum(c in compartments, c[old, mid])", "S_old_mid + I_old_mid + R_old_mid"),
        (
            "sum(a in age, p in patch, if a == old and p != mid then I[a, p] else 0)",
            "I_old_east + I_old_west",
        ),
        (
            "sum((p, q) in consecutive(patch), I[old, p] * S[old, q])",
            "I_old_east * S_old_mid + I_old_mid * S_old_west",
        ),
        ("sum(t in age, gamma[t])", "gamma_young + gamma_old"),
    ],
)
def test_indices(text, expected):
    assert show(formula(text, AGES)[0]) == expected


def test_an_empty_stratum_adds_nothing_to_a_sum_but_other_divisions_by_zero_stay():
    text = AGES + "let N[a in age] = S[a] + I[a] + R[a]"
    state = {each.name: 0 for each in load(text).compartments} | {"I_old_mid": 1, "S_old_east": 3, "beta": 2}
    assert evaluate(formula("sum(a in age, beta * I[a] / N[a])", text)[0], **state) == 0.5
    for faulty in ("I[young] / N[young]", "sum(a in age, I[old] / N[a])", "sum(a in age, beta / N[a])"):
        with pytest.raises(ZeroDivisionError):
            evaluate(formula(faulty, text)[0], **state)


def test_guards_pairs_and_compartment_loops():
    model = load(
        AGES
        + """transitions {
          move[c in compartments, (p, q) in consecutive(patch), a in age] : c[a, p] --> c[a, q]
            @ beta * c[a, p] where c == S and (a == old or p == east)
        }"""
    )
    assert {each.name: each.changes for each in model.transitions if each.base == "move"} == {
        "move_S_east_young": (("S_young_east", -1), ("S_young_mid", 1)),
        "move_S_east_old": (("S_old_east", -1), ("S_old_mid", 1)),
        "move_S_mid_old": (("S_old_mid", -1), ("S_old_west", 1)),
    }


def test_sources_are_netted_and_branches_share_the_rate():
    model = load(
        SIR
        + """let others = I + R
        transitions {
          bite  : I + S --> I + I @ beta * S
          pair  : S + S + others --> R + others { rate = beta * S  tag = "x" }
          split : S --> { I : rho, R : 1 - rho } @ overdispersed(beta * S, rho)
          birth : --> S @ deterministic(beta * R)
          death : R --> @ gamma * R
        }"""
    )
    found = by_name(model.transitions)
    assert found["bite"].changes == (("I", 1), ("S", -1))
    assert found["pair"].changes == (("S", -2), ("R", 1))
    assert evaluate(found["split_R"].rate, rho=0.25, beta=2, S=10) == 15
    assert (found["split_I"].base, show(found["split_I"].noise)) == ("split", "rho")
    assert (found["birth"].changes, found["birth"].deterministic) == ((("S", 1),), True)
    assert (found["death"].changes, found["death"].text) == ((("R", -1),), "gamma * R")


def test_branches_into_strata_of_one_compartment_get_distinct_names():
    branches = "{ I[old, east] : 0.5, I[old, west] : 0.5 }"
    model = load(AGES + f"transitions {{ go : S[old, mid] --> {branches} @ beta * S[old, mid] }}")
    assert [each.name for each in model.transitions[-2:]] == ["go_I_old_east", "go_I_old_west"]


def test_later_initial_values_win_and_the_rest_are_zero():
    model = load(AGES + "init { S[a in age, p in patch] = 9  S[old, p in patch] = 5  S_old_mid = 1 }")
    assert [each.initial.value for each in model.compartments[:7]] == [9, 9, 9, 5, 1, 5, 0]


def test_real_compartments_and_balance():
    model = load(
        AGES
        + """compartments { W : real }
        ode { W[a in age, p in patch] = beta * I[a, p] - gamma[a] * W[a, p] }
        balance { R[old, mid] = 100 'count - S[old, mid] }"""
    )
    found = by_name(model.compartments)
    assert show(found["W_old_mid"].derivative) == "beta * I_old_mid - gamma_old * W_old_mid"
    assert found["S_old_mid"].derivative is None
    assert (model.balance.target, show(model.balance.value)) == ("R_old_mid", "100 - S_old_mid")


@pytest.mark.parametrize(
    "declaration",
    [
        "tables { C : age × patch = [[1, 2, 3], [4, 5, 6]] }",
        "tables { C : age × patch = [1, 2, 3, 4, 5, 6] }",
        "let C : age × patch = [[1, 2, 3], [2 * 2, 5, 6]]",
        'tables { C : age × patch = read("in_order") }',
        'tables { C : age × patch = read("by_name") }',
        'tables { C : age × patch = read("partial", default = 4) }',
        'tables { B, C : age × patch = read("two") }',
    ],
)
def test_every_form_of_table_gives_the_same_cells(declaration):
    rows = [
        (a, p, 3 * i + j + 1)
        for i, a in enumerate(["young", "old"])
        for j, p in enumerate(["east", "mid", "west"])
    ]
    files = {
        "in_order": "x,y,z\n" + "".join(f"{a},{p},{v}\n" for a, p, v in reversed(rows)),
        "by_name": "\ufeffnote;C;Patch;Age\r\n" + "".join(f"hi;{v},0;{p};{a}\r\n" for a, p, v in rows),
        "partial": "x,y,z\n" + "".join(f"{a},{p},{v}\n" for a, p, v in rows if v != 4),
        "two": "x,y,u,v\n" + "".join(f"{a},{p},9,{v}\n" for a, p, v in rows),
    }
    expr, _ = formula(
        "100 * C[young, mid] + 10 * C[old, east] + C[patch = west, age = old]", AGES + declaration, **files
    )
    assert expr.value == 246


def test_a_table_takes_computed_positions():
    expr, _ = formula(
        "C[old, t / 7] + C[0, 2]", AGES + "tables { C : age × patch = [[1, 2, 30], [4, 5, beta]] }"
    )
    assert [evaluate(expr, t=t, beta=8) for t in (0, 7, 20)] == [34, 35, 38]
    assert np.isnan(evaluate(expr, t=21, beta=8))


@pytest.mark.parametrize(
    "values", ["[365.2425, 1]", "[365.2425 'per_year, 1]", 'read("mu")', 'read("old", default = 1 \'per_day)']
)
def test_a_tables_unit_is_converted_exactly_once(values):
    files = {"mu": "age,mu\nyoung,365.2425\nold,1\n", "old": "age,mu\nold,1\n"}
    expr, _ = formula("mu[young]", AGES + f"tables {{ mu : age 'per_year = {values} }}", **files)
    assert expr.value == pytest.approx(1)


def test_levels_come_from_a_file_in_order_of_appearance():
    text = 'compartments { S } dimensions { town = read("f", column = "town") } stratify(by = town)'
    expr, model = formula('S[1001] + S["New York"]', text, f="town,year\nNew York,1\n1001,1\nNew York,2\n")
    assert model.dimensions["town"] == ("New York", "1001")
    assert names_in([expr], "pop") == ["S_1001", "S_New York"]


def network(size, links):
    text = f"""compartments {{ I }}  parameters {{ k : rate }}  stratify(by = n)
        dimensions {{ n = [{", ".join(f"n{i}" for i in range(size))}] }}
        tables {{ w : n × n = read("w", default = 0) }}
        let flux[to in n, from in n] = w[from, to] * I[from]"""
    return text, "a,b,w\n" + "".join(f"n{i},n{j},{value}\n" for (i, j), value in links.items())


@pytest.mark.parametrize(
    ("term", "exact"),
    [
        ("w[p, q] * I[q]", lambda w, x: w @ x),
        ("I[q] * w[q, p] / 2", lambda w, x: w.T @ x / 2),
        ("flux[p, q]", lambda w, x: w.T @ x),
        ("(w[p, q] - w[q, p]) * I[q]", lambda w, x: (w - w.T) @ x),
        ("(w[p, q] + 1) * I[q]", lambda w, x: (w + 1) @ x),
        ("w[q, q] * I[q]", lambda w, x: np.full(6, np.diag(w) @ x)),
        ("I[q] * exp(w[p, q])", lambda w, x: np.exp(w) @ x),
        ("if p == q then I[q] else w[p, q] * I[q]", lambda w, x: (w - np.diag(np.diag(w)) + np.eye(6)) @ x),
        ("sum(r in n, w[p, r] * w[r, q] * I[q])", lambda w, x: w @ w @ x),
        ("sum(p in n, w[p, q] * I[q])", lambda w, x: np.full(6, (w @ x).sum())),
    ],
)
def test_skipping_zeros_agrees_with_matrix_algebra(term, exact):
    rng = np.random.default_rng(3)
    matrix, state = rng.integers(1, 9, (6, 6)) * (rng.random((6, 6)) < 0.3), rng.random(6)
    text, rows = network(6, {at: value for at, value in np.ndenumerate(matrix) if value})
    settings = f"projected = sum(q in n, {term})  likelihood = poisson(rate = 1)"
    stream = f"observations {{ x[p in n] : {{ {settings} }} }}"
    values = {f"I_n{i}": value for i, value in enumerate(state)}
    found = [evaluate(each.projected, **values) for each in load(text + stream, w=rows).streams]
    assert found == pytest.approx(exact(matrix, state))


def test_sparse_coupling_and_shared_sums_take_linear_work(monkeypatch):
    size = 300
    monkeypatch.setattr(limits, "TERMS", 10 * size)
    text, rows = network(size, {(i, (i + 1) % size): 1 for i in range(size)})
    model = load(
        text
        + """transitions {
          seed[p in n] : --> I[p] @ k * sum(q in n, flux[p, q]) + k * sum(q in n, I[q])
          move[p in n, q in n] : I[p] --> I[q] @ k * w[p, q] * I[p]
        }
        observations { none : { projected = incidence(move[n0, n5])  likelihood = poisson(rate = 1) } }""",
        w=rows,
    )
    assert len(model.transitions) == 2 * size
    assert show(model.streams[0].projected) == "0"
