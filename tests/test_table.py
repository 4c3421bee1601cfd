"""The table keeps the digits that an error allows, and the JSON keeps them all."""

import json
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from parsem.output.digits import significant
from parsem.output.record import as_json
from parsem.output.table import as_text


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (9.869604401089358, 4e-7, "9.869604"),
        (9.99999999, 4e-4, "10.000"),
        (-1234.5678, 0.04, "-1234.6"),
        (1234.5678, 40, "1.2e+03"),
        (49.87, 1.3, "50"),
        (480.0, 700, "5e+02"),
        (-3e-15, 4e-13, "0.000000000000"),
        (0.0, 0.0, "0"),
        (2e18, 4e9, "2.00000000e+18"),
        (2.5e-12, 4e-17, "2.5000e-12"),
        (np.pi, 0.0, "3.14159265358979"),
    ],
)
def test_rounding(value, error, text):
    assert significant([value], [error]) == [text]


@given(st.floats(1, 10), st.integers(-80, 80), st.floats(-13, -2), st.sampled_from([-1, 1]))
def test_the_last_digit_is_the_last_that_the_error_leaves(mantissa, exponent, accuracy, sign):
    value = sign * mantissa * 10.0**exponent
    error = abs(value) * 10**accuracy
    shown = Decimal(significant([value], [error])[0])
    unit = 10.0 ** shown.as_tuple().exponent
    assert 0.299 * unit <= error <= 3.01 * unit
    assert abs(float(shown) - value) <= 0.51 * unit


def test_points_are_aligned_and_a_zero_beside_large_values_is_zero():
    assert significant([-1.5, 120.25], [0.05, 0.005]) == [" -1.5 ", "120.25"]
    assert significant([1234.0, 1e18], None)[0].strip() == "0"


PROBLEM = {
    "equation": "E",
    "dim": 2,
    "box": [[0, 2], [0, 2]],
    "coefficients": {"potential": "4 × 6 cell values", "diffusion": "2.5", "weight": "1"},
    "boundary": {"xmin": {"kind": "dirichlet"}},
}


@pytest.mark.parametrize(
    ("path", "has_rows"), [("V.CSV", True), ("v.png", False), ("a.h5:V", False)]
)
def test_the_header_says_how_a_table_lies(path, has_rows):
    lines = as_text({"problem": PROBLEM | {"files": {"potential": path}}}).splitlines()
    assert lines[1].strip() == f"V = {path}: 4 × 6 cell values" + "; a row is one x" * has_rows
    assert lines[2].strip() == "a = 2.5, w = 1"


def test_rounding_at_the_node_of_a_mode_is_shown_as_zero():
    record = {"problem": PROBLEM, "eigenvalues": [1, 2], "probe_points": [[1, 1]]}
    for values, shown in (([0.25, 2e-12], "0.2500000000"), ([-1e-17, 2e-12], "0.0000000000")):
        lines = as_text(record | {"probes": [values]}).splitlines()
        assert [line.split()[1] for line in lines[-2:]] == [shown, "0.0000000000"]


def test_json_is_exact_and_strict():
    text = as_json({"a": np.array([0.1 + 0.2, np.nan]), "b": {"c": (np.int64(3), np.True_)}})
    assert json.loads(text) == {"a": [0.1 + 0.2, None], "b": {"c": [3, True]}}
