"""Random fields: the same values from a seed, whichever part is asked for."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from parsem.errors import InputError
from parsem.model.random_fields import Bernoulli, Normal, Uniform, parse_random_field


@pytest.mark.parametrize("shape", [(7,), (20, 20), (3, 4, 5)])
def test_uniform_is_numpys(shape):
    expected = -3 + 8003 * np.random.default_rng(5).random(shape)
    assert np.array_equal(Uniform(-3, 8000, seed=5).values(shape), expected)


def test_pinned_values():
    draws = [0.6369616873214543, 0.2697867137638703, 0.04097352393619469, 0.016527635528529094]
    assert Uniform(0, 1).values((4,)).tolist() == draws
    assert Bernoulli(0.2, 7).values((2, 2)).tolist() == [[0, 0], [7, 7]]
    assert Normal(0, 1).values((2,)) == pytest.approx([-0.17652525, 0.28770488], abs=1e-8)


@given(
    st.lists(
        st.tuples(st.integers(1, 5), st.integers(0, 5), st.integers(0, 6)), min_size=1, max_size=3
    ),
    st.sampled_from([Uniform(0, 1, 3), Normal(1, 2, 4), Bernoulli(0.5, 9, 5)]),
)
def test_a_window_is_a_part_of_the_whole(axes, field):
    shape, window = [n for n, _, _ in axes], tuple(slice(a, b) for _, a, b in axes)
    assert np.array_equal(field.values(shape, window), field.values(shape)[window])


def test_a_window_on_a_grid_too_large_to_hold():
    stream = np.random.PCG64(0)
    stream.advance(10**15 - 2)
    corner = Uniform(0, 1).values((10**5,) * 3, (slice(-2, None),) * 3)
    assert np.array_equal(corner[1, 1], np.random.Generator(stream).random(2))


def test_distributions():
    assert stats.kstest(Normal(3, 2).values((40_000,)), stats.norm(3, 2).cdf).pvalue > 0.01
    assert Bernoulli(0.3, 10).values((200, 200)).mean() == pytest.approx(3, abs=0.07)


def test_spelling():
    assert str(Uniform(0, 8000)) == "uniform:0,8000"
    for field in (Uniform(-1e-30, 1 / 3, 2), Normal(0, 1e20, 2), Bernoulli(0.5, -4, 2)):
        assert parse_random_field(str(field), {}, 2) == field
    assert parse_random_field("Uniform: -W/2, max(1,W)", {"W": 4}, 0) == Uniform(-2, 4)
    for other in ("x^2", "3", "sin(x)", "normal.npy", "uniform.npz:V", r"C:\v.txt"):
        assert parse_random_field(other, {}, 0) is None


@pytest.mark.parametrize(
    ("text", "seed", "message"),
    [
        ("uniform", 0, "write uniform:LOW,HIGH"),
        ("uniform(0,1)", 0, "write uniform:LOW,HIGH"),
        ("normal:1", 0, "write normal:MEAN,SD"),
        ("unifrom:0,1", 0, "write uniform:LOW,HIGH$"),
        ("uniform:2,1", 0, "swap"),
        ("uniform:0,1/0", 0, "finite"),
        ("normal:0,-1", 0, "negative"),
        ("bernoulli:100,0.5", 0, "probability first"),
        ("uniform:0,1", -1, "seed"),
        ("uniform:0,1", 1.5, "seed"),
    ],
)
def test_refusal(text, seed, message):
    with pytest.raises(InputError, match=message):
        parse_random_field(text, {}, seed)
