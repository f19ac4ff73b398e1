"""Spreading scattered samples on a periodic grid."""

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

BATCH = 256
_AHEAD = 16  # samples: about the time that it takes to fetch a patch from memory
Pieces = tuple[tuple[float, ...], ...]


def _stamp(
    sums: Array,
    start: int,
    stride: int,
    down: Array,
    across: Array,
    i: int,
    value: float,
    pieces: Pieces,
) -> None:
    """Add sample i to the flat `sums`. Compiled code uses `_stamp_by_rows`, which does the same."""
    for a in range(len(pieces)):
        for b in range(len(pieces)):
            weight = down[a, i] * across[b, i]
            sums[start + a * stride + 2 * b] += weight
            sums[start + a * stride + 2 * b + 1] += weight * value


@intrinsic  # type: ignore[untyped-decorator]
def _stamp_by_rows(
    _context: Any,
    sums: Any,
    start: Any,
    stride: Any,
    down: Any,
    across: Any,
    i: Any,
    value: Any,
    pieces: Any,
) -> Any:
    """Each row of the patch is one vector operation, which the compiler does not see by itself."""
    width = len(pieces)
    vector = ir.VectorType(ir.DoubleType(), 2 * width)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def data(position: int) -> Any:
            return context.make_array(signature.args[position])(
                context, builder, arguments[position]
            ).data

        def number(value: int) -> Any:
            return context.get_constant(types.intp, value)

        def weight(position: int, row: int) -> Any:
            offset = builder.add(arguments[5], number(row * BATCH))
            return builder.load(builder.gep(data(position), [offset]))

        def packed(entries: list[Any]) -> Any:
            result = ir.Constant(vector, ir.Undefined)
            for place, entry in enumerate(entries):
                result = builder.insert_element(result, entry, ir.IntType(32)(place))
            return result

        twice = packed([weight(4, b) for b in range(width) for _ in range(2)])
        shares = builder.fmul(twice, packed([ir.DoubleType()(1.0), arguments[6]] * width))
        for a in range(width):
            offset = builder.add(arguments[1], builder.mul(arguments[2], number(a)))
            row = builder.bitcast(builder.gep(data(0), [offset]), vector.as_pointer())
            added = builder.fmul(packed([weight(3, a)] * (2 * width)), shares, flags=["contract"])
            total = builder.fadd(builder.load(row, typ=vector, align=8), added, flags=["contract"])
            builder.store(total, row, align=8)
        return context.get_dummy_value()

    return types.void(
        sums, types.intp, types.intp, down, across, types.intp, value, pieces
    ), generate


overload(_stamp, strict=False, jit_options={"forceinline": True})(
    lambda sums, start, stride, down, across, i, value, pieces: (
        lambda sums, start, stride, down, across, i, value, pieces: _stamp_by_rows(
            sums, start, stride, down, across, i, value, pieces
        )
    )
)


def _fetch(sums: Array, index: int) -> None:
    """A hint to the processor that this entry will be needed soon. It changes no result."""


@intrinsic  # type: ignore[untyped-decorator]
def _prefetch(_context: Any, sums: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        flag = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, flag, flag, flag])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for_writing, nearest_cache, is_data = flag(1), flag(3), flag(1)
        builder.call(hint, [address, for_writing, nearest_cache, is_data])
        return context.get_dummy_value()

    return types.void(sums, types.intp), generate


overload(_fetch, strict=False, jit_options={"forceinline": True})(
    lambda sums, index: lambda sums, index: _prefetch(sums, index)
)


@inline
def _locate(
    angles: Array, size: int, pieces: Pieces, cells: NDArray[np.uint32], weights: Array
) -> None:
    for i in range(len(angles)):
        position = wrap(angles[i]) * (size / TWO_PI)
        cell = min(np.floor(position), size - 1.0)
        cells[i] = np.int32(cell)
        weights[-1, i] = position - cell
    for j in range(len(pieces)):
        piece, row, offsets = pieces[j], weights[j], weights[-1]
        for i in range(len(angles)):
            row[i] = horner(piece, offsets[i])


@kernel
def spread(
    phi: Array, psi: Array, values: Array, pieces: Pieces, sums: Array, visited: NDArray[np.bool_]
) -> None:
    """Add 1 and the value of each sample to `sums[phi cell, psi cell, :]`, with spline weights.

    `pieces[j]` is the polynomial weight of the j-th cell on. Being a tuple, its length is known
    when the loops are compiled. `sums` has a margin of that many cells, to be folded back.
    """
    width = len(pieces)
    rows, columns = np.empty(BATCH, np.uint32), np.empty(BATCH, np.uint32)
    down, across = np.empty((width + 1, BATCH)), np.empty((width + 1, BATCH))
    flat, stride = sums.reshape(-1), 2 * sums.shape[1]
    for first in range(0, len(values), BATCH):
        batch = values[first : first + BATCH]
        _locate(phi[first : first + BATCH], visited.shape[0], pieces, rows, down)
        _locate(psi[first : first + BATCH], visited.shape[1], pieces, columns, across)
        for i in range(len(batch)):
            # The grid is larger than a core's cache, so we ask for each patch well before its turn.
            later = min(i + _AHEAD, len(batch) - 1)
            corner = np.intp(rows[later]) * stride + 2 * np.intp(columns[later])
            for a in range(width):
                _fetch(flat, corner + a * stride)
                _fetch(flat, corner + a * stride + 2 * width - 1)
            visited[rows[i], columns[i]] = True
            start = np.intp(rows[i]) * stride + 2 * np.intp(columns[i])
            _stamp(flat, start, stride, down, across, i, batch[i], pieces)
