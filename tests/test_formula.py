"""Formulas: their values, their refusals, and where they say they are not smooth."""

import ast
import math
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from parsem.errors import InputError
from parsem.model.formula import Formula, check_constant_name, number, split_list
from parsem.model.formula_operations import FUNCTIONS

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-3^2", -9),
        ("2^3^2", 512),
        ("2**3**2", 512),
        ("2*3^2+1", 19),
        ("2^-2*8", 2),
        ("2^-1^2", 0.5),
        ("1-2-3", -4),
        ("8/4/2", 1),
        ("--+2", 2),
        ("-7 % 3", 2),
        ("1.5e2 + .5 + 2. + 007", 159.5),
        ("1 < 2 <= 2 < 3", 1),
        ("3 > 2 > 1", 1),
        ("1 < 3 < 2", 0),
        ("(1<2) + (1<2) - (1==2)", 2),
        ("1 or 0 and 0", 1),
        ("2 and 3", 1),
        ("not 1 > 2", 1),
        ("not 0 and 0", 0),
        ("min(3, 1, 2) + max(1, 5, 2, 7) + max(1, 2)", 10),
        ("where(1 != 1, log(-1), 4)", 4),
        ("0 > 1 and log(-1) > 0", 0),
        ("1 or log(-1)", 1),
        ("sech(1e4)", 0),
        ("−2×π", -2 * math.pi),
        ("3² + 2⁻¹", 9.5),
        (" ln(e)\n+ 1 ", 2),
        ("besselj(0.5, pi/2)", 2 / math.pi),
    ],
)
def test_value(text, value):
    assert number(text) == pytest.approx(value, rel=1e-14, abs=0)


@pytest.mark.parametrize("name", sorted(n for n in FUNCTIONS if hasattr(math, n)))
def test_function_agrees_with_the_standard_library(name):
    arguments = [1.7 if name == "acosh" else 0.7, 0.4][: FUNCTIONS[name].arity]
    text = f"{name}({','.join(map(str, arguments))})"
    assert number(text) == pytest.approx(getattr(math, name)(*arguments), rel=1e-14)


def test_reciprocal_functions():
    pairs = {"sec": "cos", "csc": "sin", "cot": "tan", "sech": "cosh", "csch": "sinh"}
    for a, b in {**pairs, "coth": "tanh"}.items():
        assert number(f"{a}(0.7)*{b}(0.7)") == pytest.approx(1, rel=1e-15)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("2x", r"write 2\*x"),
        ("2π", r"write 2\*pi"),
        ("2(x+1)", r"write 2\*\("),
        ("kx", r"k\*x"),
        ("sinx", r"sin\(x\)"),
        ("sin x", r"write sin\(...\)"),
        ("sin^2(x)", r"sin\(x\)\^2"),
        ("sqr(x)", "did you mean sqrt"),
        ("Sin(x)", r"did you mean sin\?"),
        ("omeg*x", "did you mean omega"),
        ("q*x", "-set q=VALUE"),
        ("np.sin(x)", "leave out 'np.'"),
        ("(x>0) & (y>0)", "write 'and'"),
        ("x if x else 0", "where"),
        ("x = 1", "=="),
        ("0,5*x", "decimals take a point"),
        ("(x", "never closed"),
        ("x)", "brackets"),
        ("x +", "ends after"),
        ("where(x, 1)", "takes 3 arguments, not 2"),
        ("max(x)", "2 or more"),
        ("1e999", "beyond"),
        ("__import__('os')", "unknown function"),
        ("x.real", "unexpected '.'"),
        pytest.param("(" * 5000 + "x" + ")" * 5000, "nested", id="brackets"),
        pytest.param("sin(" * 5000, "nested", id="calls"),
        pytest.param("-" * 5000 + "x", "nested", id="signs"),
        pytest.param("x^" * 5000 + "x", "nested", id="powers"),
        pytest.param("x+" * 500_000 + "x", "limit is 1,000,000", id="length"),
    ],
)
def test_refusal(text, message):
    with pytest.raises(InputError, match=message) as caught:
        Formula(text, {"k": 1, "omega": 2})
    assert "\n" not in str(caught.value)
    assert len(str(caught.value)) < 200


def test_long_and_deep_formulas():
    x, centres = np.linspace(0, 1, 50), np.linspace(0, 1, 2000)
    gaussians = Formula("+".join(f"exp(-(x-{c})^2/0.01)" for c in centres))
    assert gaussians(x) == pytest.approx(np.exp(-((x - centres[:, None]) ** 2) / 0.01).sum(0))
    assert Formula("abs(" * 199 + "x" + ")" * 199)(-2) == 2


def test_result_is_a_new_array_of_the_broadcast_shape():
    x, y = np.arange(3)[:, None], np.arange(4.0)
    assert np.array_equal(Formula("2")(x, y), np.full((3, 4), 2.0))
    assert np.array_equal(Formula("r^2")(3, 4, [0, 12]), [25, 169])
    assert Formula("x > 1")(x, y).dtype == float
    assert not np.shares_memory(Formula("x")(y), y)


def test_undefined_values_stay_visible():
    assert np.isinf(Formula("9^9^9")(0))
    for text in ("sqrt(x)", "x^0.5", "sqrt(x) > 1", "where(log(x) > 0, 1, 2)", "max(log(x), 0)"):
        assert np.isnan(Formula(text)(-1)), text


def test_coordinate_that_was_not_given():
    with pytest.raises(InputError, match="uses z"):
        Formula("x*z")(0, 0)
    with pytest.raises(InputError, match="depends on x"):
        number("2*x")
    with pytest.raises(InputError, match="finite"):
        number("1/0")


def test_attributes():
    formula = Formula("lambda*x + ω*r", {"lambda": 2, "ω": 3, "unused": 1})
    assert formula.constants == {"lambda": 2, "ω": 3}
    assert formula.variables == {"x", "r"}
    assert {pickle.loads(pickle.dumps(formula))} == {formula}
    assert formula != Formula(formula.text, {"lambda": 2, "ω": 4})


@pytest.mark.parametrize("name", ["x", "r", "e", "pi", "π", "sin", "and", "2a", "a b", "", "a²"])
def test_bad_constant_name(name):
    with pytest.raises(InputError):
        check_constant_name(name)


@pytest.mark.parametrize("value", [math.nan, math.inf, "2", 1j, 10**400])
def test_bad_constant_value(value):
    with pytest.raises(InputError, match="finite number"):
        Formula("k", {"k": value})


def test_split_list():
    assert split_list("-pi, max(1,min(2,3)),,4") == ["-pi", "max(1,min(2,3))", "", "4"]


@pytest.mark.parametrize(
    ("text", "places"),
    [
        ("x^2 + sin(x)/3 + abs(-2) + r^2", []),
        ("10*(0.2 < x < 0.7)", [0.2, 0.7]),
        ("abs(x - 0.3) + sign(x + 0.4)", [-0.4, 0.3]),
        ("min(x, 0.5, -x + 1.2)", [0.5, 0.7]),
        ("floor(1.5*x)", [-2 / 3, 0, 2 / 3]),
        ("round(x)", [-0.5, 0.5]),
        ("x % 0.6", [-0.6, 0, 0.6]),
        ("(x - 0.1)^1.5 + 1/(x - 0.2) + (x - 0.3)^-2", [0.1, 0.2, 0.3]),
        ("exp(-r)", [0]),
    ],
)
def test_switches_change_sign_at_the_jumps_and_kinks(text, places):
    x = np.linspace(-0.99, 0.99, 4000)
    found = [x[i] for s in Formula(text)._switches(x) for i in np.flatnonzero(s[1:] * s[:-1] < 0)]
    assert sorted(found) == pytest.approx(places, abs=1e-3)


def test_switches_have_the_same_order_for_points_and_arrays():
    formula = Formula("abs(x - 1) + (y > 2) + x^y")
    assert [float(s) for s in formula._switches(5, 3)] == [4, 1, 5]
    assert [s.shape for s in formula._switches(np.ones((2, 1)), np.ones(3))] == [(2, 3)] * 3


def test_scipy_is_left_alone():
    source = "import sys, parsem.model.formula as f; f.number('sech(1)'); print(*sys.modules)"
    root = Path(__file__).parents[1]
    assert "scipy" not in subprocess.check_output([sys.executable, "-c", source], cwd=root).decode()


WORDS = [*"xyre(),+-*/^%<>=!. 019π²", "**", "1e308", "and", "not", "or", "min(", "where(", "sqrt("]


@settings(max_examples=400)
@given(st.text(max_size=20) | st.lists(st.sampled_from(WORDS), max_size=10).map("".join))
def test_any_text_gives_a_value_or_one_line(text):
    try:
        formula = Formula(text)
        assert formula(np.array([-1.0, 0, 2]), 0.5).shape == (3,)
        assert all(s.shape == (3,) for s in formula._switches(np.array([-1.0, 0, 2]), 0.5))
    except InputError as error:
        assert len(str(error).splitlines()) == 1


OPERATORS = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
}
ARITHMETIC = st.recursive(
    st.sampled_from(["x", "2.0", "0.5", "3.0"]),
    lambda inner: (
        st.tuples(inner, st.sampled_from(["+", "-", "*", "/", "**", "*-", "**-"]), inner).map(
            "".join
        )
        | inner.map("({})".format)
        | inner.map("-{}".format)
    ),
    max_leaves=8,
)


@settings(max_examples=200)
@given(ARITHMETIC)
def test_precedence_is_pythons(text):
    def walk(node):
        match node:
            case ast.BinOp(left, op, right):
                return OPERATORS[type(op)](walk(left), walk(right))
            case ast.UnaryOp(_, operand):
                return -walk(operand)
        return np.float64(getattr(node, "value", 1.25))

    with np.errstate(all="ignore"):
        expected = walk(ast.parse(text, mode="eval").body)
    np.testing.assert_allclose(Formula(text.replace("**", "^"))(1.25), expected, rtol=1e-9)
