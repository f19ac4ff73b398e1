"""Homogeneous polynomials in several variables, with coefficients [node, monomial]."""

import math
from functools import cache
from itertools import combinations_with_replacement

import numpy as np
from scipy import sparse

from ..checks import Array, Indices


def monomial_count(variables: int, degree: int) -> int:
    return math.comb(degree + variables - 1, degree)


class Polynomials:
    """A monomial is the sorted tuple of its factors: y0 y2^2 is (0, 2, 2)."""

    def __init__(self, variables: int) -> None:
        self.variables = variables

    def count(self, degree: int) -> int:
        return monomial_count(self.variables, degree)

    def product(self, a: Array, degree_a: int, b: Array, degree_b: int) -> Array:
        pairs = a[:, :, None] * b[:, None, :]
        return pairs.reshape(len(pairs), -1) @ _collector(self.variables, degree_a, degree_b)

    def gradient(self, coefficients: Array, degree: int) -> Array:
        """The coefficients [variable, node, monomial] of the derivatives."""
        raised = _products(self.variables, 1, degree - 1)
        lower = _monomials(self.variables, degree - 1)
        exponents = 1 + np.array([[one.count(i) for one in lower] for i in range(self.variables)])
        return (coefficients[:, raised] * exponents).swapaxes(0, 1)

    def factors(self, degree: int) -> tuple[Indices, Indices]:
        """Each monomial is the product of one of the degree below and of one variable."""
        return _factors(self.variables, degree)

    def along_linear_field(self, degree: int) -> sparse.csr_array:
        """The operator P -> grad P . A y, as a map from the entries of A to those of its matrix."""
        return _along_linear_field(self.variables, degree)


@cache
def _monomials(variables: int, degree: int) -> dict[tuple[int, ...], int]:
    every = combinations_with_replacement(range(variables), degree)
    return {monomial: index for index, monomial in enumerate(every)}


@cache
def _products(variables: int, degree_a: int, degree_b: int) -> Indices:
    """The index of the product of each two monomials."""
    index = _monomials(variables, degree_a + degree_b)
    left, right = _monomials(variables, degree_a), _monomials(variables, degree_b)
    return np.array([[index[tuple(sorted(a + b))] for b in right] for a in left])


@cache
def _collector(variables: int, degree_a: int, degree_b: int) -> sparse.csr_array:
    targets = _products(variables, degree_a, degree_b).ravel()
    return sparse.csr_array((np.ones(len(targets)), (np.arange(len(targets)), targets)))


@cache
def _factors(variables: int, degree: int) -> tuple[Indices, Indices]:
    lower, own = _monomials(variables, degree - 1), _monomials(variables, degree)
    return np.array([lower[one[:-1]] for one in own]), np.array([one[-1] for one in own])


@cache
def _along_linear_field(variables: int, degree: int) -> sparse.csr_array:
    raised, size = _products(variables, 1, degree - 1), monomial_count(variables, degree)
    weights, entries, places = [], [], []
    for monomial, rest in _monomials(variables, degree - 1).items():
        for i in range(variables):  # d/dy_i takes the factor y_i away
            for j in range(variables):  # and A_ij puts y_j in its place
                weights.append(1.0 + monomial.count(i))
                entries.append(i * variables + j)
                places.append(raised[j, rest] * size + raised[i, rest])
    return sparse.csr_array((weights, (entries, places)), shape=(variables**2, size**2))
