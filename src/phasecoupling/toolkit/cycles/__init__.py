"""The limit cycle of any equations X' = F(X), and the phase of the states that it attracts.

Read the modules in this order:

- `mesh` and `collocation` hold periodic functions, and solve linear equations for them.
- `orbit` and `floquet` give a periodic orbit, its phase response curve (PRC) and its stability.
- `search` finds the cycle from a start, helped by `tracing`, `jumps`, `phase_zero` and `diagnosis`.
- `isochrons` and `asymptotic_phase` give the phase near the cycle and far from it.
- `limit_cycle` offers all this to the rest of the package, with `sections` and `winding`.
"""
