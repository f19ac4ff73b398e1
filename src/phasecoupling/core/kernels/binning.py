"""Spreading scattered samples on a periodic grid, as in the non-uniform FFT.

Each sample (phi, psi, value) adds to a square patch of width x width cells::

    sums[row + a, column + b, 0] += w_a(phi) w_b(psi)
    sums[row + a, column + b, 1] += w_a(phi) w_b(psi) value

Here (row, column) is the cell that holds the sample, and the weights w are the values of a
B-spline. nb02_reconstruction/histogram.py turns the grid into Fourier sums.

To understand the method, read `spread`, `_locate` and `_add_to_patch`. The second half of the file
is only there for speed, and can be skipped.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload
from numpy.typing import NDArray

from ..checks import Array
from .elementary import TWO_PI, horner, wrap
from .jit import inline, kernel

# The weights of this many samples are computed together.
_BATCH_SIZE = 256
# A patch is requested from memory this many samples before its turn.
_PREFETCH_DISTANCE = 16

# A spline, as the coefficients of one polynomial for each cell that it covers, lowest power first.
Pieces = tuple[tuple[float, ...], ...]


@kernel
def spread(
    phi: Array, psi: Array, values: Array, pieces: Pieces, sums: Array, visited: NDArray[np.bool_]
) -> None:
    """Add 1 and the value of each sample to `sums[phi cell, psi cell, :]`, with spline weights.

    `pieces[j]` gives the weight of the j-th cell of the patch. It is a tuple, so its length is
    known when the loops are compiled. `sums` is larger than the grid by that many rows and columns,
    so that no patch has to wrap around; the caller folds this margin back. `visited` has the shape
    of the grid, and marks the cells that hold a sample.
    """
    width = len(pieces)
    rows = np.empty(_BATCH_SIZE, np.uint32)
    columns = np.empty(_BATCH_SIZE, np.uint32)
    phi_weights = np.empty((width + 1, _BATCH_SIZE))
    psi_weights = np.empty((width + 1, _BATCH_SIZE))
    flat_sums = sums.reshape(-1)
    stride = 2 * sums.shape[1]  # the length of one row of the grid in flat_sums

    for first in range(0, len(values), _BATCH_SIZE):
        end = first + _BATCH_SIZE
        batch = values[first:end]
        _locate(phi[first:end], visited.shape[0], pieces, rows, phi_weights)
        _locate(psi[first:end], visited.shape[1], pieces, columns, psi_weights)
        for i in range(len(batch)):
            # The grid is larger than a core's cache, so we ask for each patch well before its turn.
            later = min(i + _PREFETCH_DISTANCE, len(batch) - 1)
            later_start = np.intp(rows[later]) * stride + 2 * np.intp(columns[later])
            for a in range(width):
                _prefetch(flat_sums, later_start + a * stride)
                _prefetch(flat_sums, later_start + a * stride + 2 * width - 1)

            visited[rows[i], columns[i]] = True
            start = np.intp(rows[i]) * stride + 2 * np.intp(columns[i])
            _add_to_patch(flat_sums, start, stride, phi_weights, psi_weights, i, batch[i], pieces)


@inline
def _locate(
    angles: Array, n_cells: int, pieces: Pieces, cells: NDArray[np.uint32], weights: Array
) -> None:
    """Find the cell of each angle, and the spline's `weights` [cell of the patch, sample].

    `weights` has one spare row, which receives the offset of each angle within its cell.
    """
    for i in range(len(angles)):
        position = wrap(angles[i]) * (n_cells / TWO_PI)
        cell = min(np.floor(position), n_cells - 1.0)  # the product may round up to n_cells
        cells[i] = np.int32(cell)
        weights[-1, i] = position - cell
    for j in range(len(pieces)):
        piece = pieces[j]
        row = weights[j]
        offsets = weights[-1]
        for i in range(len(angles)):
            row[i] = horner(piece, offsets[i])


def _add_to_patch(
    sums: Array,
    start: int,
    stride: int,
    phi_weights: Array,
    psi_weights: Array,
    i: int,
    value: float,
    pieces: Pieces,
) -> None:
    """Add sample i to the patch whose first entry is `sums[start]`.

    This is the reference implementation, which runs under NUMBA_DISABLE_JIT=1. Compiled code runs
    `_add_to_patch_llvm` in its place, and a test compares a reconstruction made in both ways.
    """
    for a in range(len(pieces)):
        for b in range(len(pieces)):
            weight = phi_weights[a, i] * psi_weights[b, i]
            sums[start + a * stride + 2 * b] += weight
            sums[start + a * stride + 2 * b + 1] += weight * value


def _prefetch(sums: Array, index: int) -> None:
    """Tell the processor that this entry will be needed soon. The hint changes no result.

    Plain Python does nothing here. Compiled code runs `_prefetch_llvm` in its place.
    """


# The compiled versions of the last two functions.
#
# numba translates Python into the instructions of the LLVM compiler. An `@intrinsic` lets us write
# those instructions ourselves. It is called at compile time with the types of the arguments, and
# returns a signature and a function `generate`. Each call `builder.something(...)` in `generate`
# computes nothing, but appends one instruction to the program: `gep` is the address of an array's
# entry, `fmul` and `fadd` are floating-point arithmetic, and `bitcast` changes a pointer's type.
#
# An `@overload(f)` then tells numba what to compile where the source calls the plain function f.

_INT32 = ir.IntType(32)


def _data_pointer(context: Any, builder: Any, array_type: Any, array: Any) -> Any:
    """The address of the first entry of an array."""
    return context.make_array(array_type)(context, builder, array).data


def _pack(builder: Any, entries: list[Any]) -> Any:
    """One SIMD vector that holds these floats."""
    vector = ir.Constant(ir.VectorType(ir.DoubleType(), len(entries)), ir.Undefined)
    for position, entry in enumerate(entries):
        vector = builder.insert_element(vector, entry, _INT32(position))
    return vector


@intrinsic  # type: ignore[untyped-decorator]
def _add_to_patch_llvm(
    _context: Any,
    sums: Any,
    start: Any,
    stride: Any,
    phi_weights: Any,
    psi_weights: Any,
    i: Any,
    value: Any,
    pieces: Any,
) -> Any:
    """`_add_to_patch`, with one vector operation for each row of the patch.

    A row is 2 * width neighbouring floats, but the compiler does not see by itself that it can
    update them together. With u = phi_weights[:, i] and v = psi_weights[:, i], we emit::

        profile = [v[0], v[0], v[1], v[1], ...] * [1, value, 1, value, ...]
        for a in range(width):
            row a of the patch += u[a] * profile
    """
    width = len(pieces)
    row_type = ir.VectorType(ir.DoubleType(), 2 * width)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        # Outside this function the names stand for types. In here they stand for values.
        sums, start, stride, phi_weights, psi_weights, i, value, _ = arguments
        sums_data = _data_pointer(context, builder, signature.args[0], sums)
        phi_data = _data_pointer(context, builder, signature.args[3], phi_weights)
        psi_data = _data_pointer(context, builder, signature.args[4], psi_weights)

        def integer(number: int) -> Any:
            return context.get_constant(types.intp, number)

        def load_weight(data: Any, cell: int) -> Any:
            """weights[cell, i], from an array whose rows have the length of a batch."""
            offset = builder.add(i, integer(cell * _BATCH_SIZE))
            return builder.load(builder.gep(data, [offset]))

        each_weight_twice = []
        for b in range(width):
            psi_weight = load_weight(psi_data, b)
            each_weight_twice += [psi_weight, psi_weight]
        one_and_value = [ir.DoubleType()(1.0), value] * width
        profile = builder.fmul(_pack(builder, each_weight_twice), _pack(builder, one_and_value))

        for a in range(width):
            offset = builder.add(start, builder.mul(stride, integer(a)))
            first_entry = builder.gep(sums_data, [offset])
            row = builder.bitcast(first_entry, row_type.as_pointer())
            phi_weight = _pack(builder, [load_weight(phi_data, a)] * (2 * width))
            # "contract" allows a fused multiply-add. A row may start at any float: hence align=8.
            increment = builder.fmul(phi_weight, profile, flags=["contract"])
            old_row = builder.load(row, typ=row_type, align=8)
            new_row = builder.fadd(old_row, increment, flags=["contract"])
            builder.store(new_row, row, align=8)
        return context.get_dummy_value()  # numba's None

    index = types.intp
    signature = types.void(sums, index, index, phi_weights, psi_weights, index, value, pieces)
    return signature, generate


@intrinsic  # type: ignore[untyped-decorator]
def _prefetch_llvm(_context: Any, sums: Any, index: Any) -> Any:
    """Emit a call to LLVM's built-in prefetch instruction, for the address of sums[index]."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sums, index = arguments
        data = _data_pointer(context, builder, signature.args[0], sums)
        address = builder.bitcast(builder.gep(data, [index]), cgutils.voidptr_t)
        function_type = ir.FunctionType(ir.VoidType(), [address.type, _INT32, _INT32, _INT32])
        prefetch = cgutils.get_or_insert_function(builder.module, function_type, "llvm.prefetch.p0")
        for_writing = _INT32(1)
        into_nearest_cache = _INT32(3)
        is_data = _INT32(1)  # as opposed to instructions
        builder.call(prefetch, [address, for_writing, into_nearest_cache, is_data])
        return context.get_dummy_value()

    return types.void(sums, types.intp), generate


@overload(_add_to_patch, strict=False, jit_options={"forceinline": True})  # type: ignore[untyped-decorator]
def _overload_add_to_patch(*argument_types: Any) -> Callable[..., None]:
    def compiled(*arguments: Any) -> None:
        _add_to_patch_llvm(*arguments)

    return compiled


@overload(_prefetch, strict=False, jit_options={"forceinline": True})  # type: ignore[untyped-decorator]
def _overload_prefetch(sums: Any, index: Any) -> Callable[..., None]:
    def compiled(sums: Array, index: int) -> None:
        _prefetch_llvm(sums, index)

    return compiled
