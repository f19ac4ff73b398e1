"""The algebra of homogeneous polynomials in several variables, in the monomial basis.

A homogeneous polynomial of degree d in the variables y_0, y_1, ... is::

    P(y) = sum of c_m y_(m_1) y_(m_2) ... y_(m_d) over m_1 <= m_2 <= ... <= m_d

So a monomial is written as the sorted tuple m of its factors: y_0 y_2^2 is (0, 2, 2). The monomials
of one degree are numbered in lexicographic order. The coefficients c are an array [node, monomial],
which holds one polynomial for each node of a mesh. Tables of indices are computed once and cached,
so that each operation is an indexing or a product with a sparse matrix.
"""

import math
from functools import cache
from itertools import combinations_with_replacement

import numpy as np
from scipy import sparse

from ...core.checks import Array, Indices


def monomial_count(variables: int, degree: int) -> int:
    """Return the number of monomials of one degree in this many variables."""
    return math.comb(degree + variables - 1, degree)


class Polynomials:
    """The operations on homogeneous polynomials in a given number of `variables`."""

    def __init__(self, variables: int) -> None:
        self.variables = variables

    def count(self, degree: int) -> int:
        """Return the number of monomials of this degree."""
        return monomial_count(self.variables, degree)

    def product(self, a: Array, degree_a: int, b: Array, degree_b: int) -> Array:
        """Return the coefficients of the product a b, which has the degree degree_a + degree_b."""
        outer_product = a[:, :, None] * b[:, None, :]
        n_nodes = len(outer_product)
        collect_like_terms = _like_terms_matrix(self.variables, degree_a, degree_b)
        return outer_product.reshape(n_nodes, -1) @ collect_like_terms

    def gradient(self, coefficients: Array, degree: int) -> Array:
        """Return the coefficients [variable, node, monomial] of the partial derivatives.

        In dP/dy_i, the coefficient of a monomial m is that of y_i m in P, times the exponent that
        y_i has in y_i m.
        """
        times_variable = _product_indices(self.variables, 1, degree - 1)
        lower_monomials = _monomial_indices(self.variables, degree - 1)
        exponents = []
        for i in range(self.variables):
            exponents.append([1 + monomial.count(i) for monomial in lower_monomials])
        derivatives = coefficients[:, times_variable] * np.array(exponents)
        return derivatives.swapaxes(0, 1)

    def factors(self, degree: int) -> tuple[Indices, Indices]:
        """Write each monomial as one of the degree below times a variable; return both indices."""
        return _factor_indices(self.variables, degree)

    def lie_derivative_map(self, degree: int) -> sparse.csr_array:
        """Return the Lie derivative along a linear vector field y' = A y, as a linear map of A.

        The Lie derivative takes P to grad P . A y, which has the same degree, so it acts on the
        coefficients as a square matrix L. With the result T, ``L.ravel() = A.ravel() @ T``.
        """
        return _lie_derivative_map(self.variables, degree)


@cache
def _monomial_indices(n_variables: int, degree: int) -> dict[tuple[int, ...], int]:
    """Return the monomials of one degree in order, each with its index."""
    monomials = combinations_with_replacement(range(n_variables), degree)
    return {monomial: index for index, monomial in enumerate(monomials)}


@cache
def _product_indices(n_variables: int, degree_a: int, degree_b: int) -> Indices:
    """Return the multiplication table: entry [a, b] is the index of monomial a times monomial b."""
    index_of = _monomial_indices(n_variables, degree_a + degree_b)
    monomials_a = _monomial_indices(n_variables, degree_a)
    monomials_b = _monomial_indices(n_variables, degree_b)
    table = []
    for a in monomials_a:
        products = [tuple(sorted(a + b)) for b in monomials_b]
        table.append([index_of[product] for product in products])
    return np.array(table)


@cache
def _like_terms_matrix(n_variables: int, degree_a: int, degree_b: int) -> sparse.csr_array:
    """Return the matrix [pair of monomials, monomial] that is 1 where the pair has that product."""
    columns = _product_indices(n_variables, degree_a, degree_b).ravel()
    rows = np.arange(len(columns))
    ones = np.ones(len(columns))
    return sparse.csr_array((ones, (rows, columns)))


@cache
def _factor_indices(n_variables: int, degree: int) -> tuple[Indices, Indices]:
    index_of_lower = _monomial_indices(n_variables, degree - 1)
    monomials = _monomial_indices(n_variables, degree)
    all_but_last_factor = [index_of_lower[monomial[:-1]] for monomial in monomials]
    last_factor = [monomial[-1] for monomial in monomials]
    return np.array(all_but_last_factor), np.array(last_factor)


@cache
def _lie_derivative_map(n_variables: int, degree: int) -> sparse.csr_array:
    times_variable = _product_indices(n_variables, 1, degree - 1)
    n_monomials = monomial_count(n_variables, degree)
    weights = []
    entries_of_field = []
    entries_of_operator = []
    # For each monomial m of the degree below, A_ij y_j d/dy_i takes y_i m to a multiple of y_j m.
    for monomial, index in _monomial_indices(n_variables, degree - 1).items():
        for i in range(n_variables):
            exponent = 1.0 + monomial.count(i)
            source = times_variable[i, index]
            for j in range(n_variables):
                target = times_variable[j, index]
                weights.append(exponent)
                entries_of_field.append(i * n_variables + j)
                entries_of_operator.append(target * n_monomials + source)
    shape = n_variables**2, n_monomials**2
    return sparse.csr_array((weights, (entries_of_field, entries_of_operator)), shape=shape)
