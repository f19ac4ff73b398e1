"""Phase reduction of any equations, of two coupled oscillators, and of recorded signals.

The paper needs none of this. A model passes through `tracing` if it is a Python function, and then
through `formulas`, `cycles` and `exact`. The classes in `models` join these steps.
"""
