import numpy as np
import pytest

from synth.model.polynomials import product, substituted, toeplitz, values_at
from synth.model.staircase import Staircase


def drawn(seed):
    """A polynomial matrix with columns of several degrees, and perhaps dependent ones."""
    generator = np.random.default_rng(seed)
    rows = generator.integers(2, 6)
    P = generator.normal(size=(4, rows, generator.integers(1, rows)))
    P *= np.arange(4)[:, None, None] <= generator.integers(0, 4, P.shape[2])
    P = np.concatenate([P, P[:, :, :1] * (seed % 2)], axis=2)
    return np.concatenate([P, P[:, :1] * (seed % 3)], axis=1)


@pytest.mark.parametrize("seed", range(12))
def test_the_vectors_solve_and_are_as_many_as_the_toeplitz_matrix_allows(seed):
    P = drawn(seed)
    staircase = Staircase(P, 1e-10)
    for degree in range(max(staircase.degrees) + 2):
        matrix = toeplitz(P, degree)
        count = sum(max(degree + 1 - one, 0) for one in staircase.degrees)
        assert count == len(matrix) - np.linalg.matrix_rank(matrix)
    N = staircase.polynomials(0.3, 0.5, degree).swapaxes(1, 2)
    assert np.linalg.matrix_rank(N[0]) == len(staircase.degrees)
    assert np.abs(product(N, substituted(P, 0.3, 0.5))).max() < 1e-12
    points = np.array([0.0, 0.4 + 2j])
    assert np.abs(staircase.values(points, degree) @ values_at(P, points)).max() < 1e-12
