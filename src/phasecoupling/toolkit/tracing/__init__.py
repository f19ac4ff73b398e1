"""From a Python function to formulas, by tracing: calling it with symbols in place of numbers.

`terms` holds the symbols, and `graph` records what is done with them. `elementary`, `arrays` and
`libraries` let NumPy, SciPy and `math` act on them, and `calling` runs copies of the user's
functions that `stand_ins` has given those versions. `branches` follows each way through an `if`,
`guards` finds those that only avoid a 0/0, and `printing` writes the formulas. `function_model`
puts these steps together, and `comparison` checks the result against the real function, in each
branch that `switches` finds.
"""
