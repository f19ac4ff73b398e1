"""The loops that numba compiles, and the `Flow` that drives the integrator.

Here "kernel" means a compiled inner loop. The paper's smoothing kernel is in
nb02_reconstruction/estimators.py. These loops do not check their arguments: their callers do.

Most are written as short loops over plain arrays, with no calls into the C library. The compiler
can then vectorise them, which means that one SIMD instruction handles several iterations.
"""
