"""Arithmetic for compiled loops. At these sizes a call to LAPACK or to the C library costs more than the work."""

import numpy as np

from retrieval_core.arrays import Array, compiled


@compiled
def fast_exp(x: float) -> float:
    """exp(x) as (exp(x / 256))^256, good to 1e-11 where it matters. Unlike the library's, it vectorises."""
    y = min(max(x, -80.0), 80.0) * (1 / 256)
    y = 1 + y * (1 + y * (1 / 2 + y * (1 / 6 + y * (1 / 24 + y * (1 / 120 + y * (1 / 720 + y * (1 / 5040)))))))
    for _ in range(8):
        y *= y
    return y


@compiled
def factorise(matrix: Array) -> float:
    """Cholesky's factor, in place in the lower triangle. Returns ln(determinant)."""
    determinant_root, log_determinant = 1.0, 0.0
    for a in range(len(matrix)):
        own = matrix[a]
        for b in range(a + 1):
            other, total = matrix[b], own[b]
            for k in range(b):
                total -= own[k] * other[k]
            own[b] = total / other[b] if b < a else np.sqrt(max(total, 1e-6))
        determinant_root *= own[a]
        if a % 16 == 15 or a == len(matrix) - 1:
            determinant_root, log_determinant = 1.0, log_determinant + 2 * np.log(determinant_root)
    return log_determinant


@compiled
def forward_substitute(factor: Array, vector: Array) -> Array:
    """L^-1 v."""
    solution = np.empty(len(vector))
    for a in range(len(vector)):
        total = vector[a]
        for b in range(a):
            total -= factor[a, b] * solution[b]
        solution[a] = total / factor[a, a]
    return solution


@compiled
def back_substitute(factor: Array, vector: Array) -> Array:
    """L'^-1 v."""
    solution = vector.copy()
    for a in range(len(vector) - 1, -1, -1):
        solution[a] /= factor[a, a]
        for b in range(a):
            solution[b] -= factor[a, b] * solution[a]
    return solution


@compiled
def inverse(factor: Array) -> Array:
    """(L L')^-1, from the factor L."""
    size = len(factor)
    root, product = np.eye(size), np.zeros((size, size))
    for a in range(size):
        own = root[a]
        for b in range(a):
            scale, other = factor[a, b], root[b]
            for k in range(size):
                own[k] -= scale * other[k]
        own /= factor[a, a]
        for b in range(a + 1):
            scale, target = own[b], product[b]
            for k in range(size):
                target[k] += scale * own[k]
    return product


@compiled
def times(matrix: Array, vector: Array) -> Array:
    """M v."""
    product = np.zeros(len(matrix))
    for a in range(len(matrix)):
        total = 0.0
        for b in range(len(vector)):
            total += matrix[a, b] * vector[b]
        product[a] = total
    return product


@compiled
def subtract_outer(matrix: Array, vector: Array, scale: float) -> None:
    """M -= scale v v', in place."""
    for a in range(len(vector)):
        for b in range(len(vector)):
            matrix[a, b] -= scale * vector[a] * vector[b]
