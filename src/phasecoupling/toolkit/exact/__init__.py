"""Q of any equations without simulation: its Taylor terms, and the invariant torus at finite eps.

Both come from the invariance equation, which says that the flow is tangent to the torus.

- coupled_cycles.py states the problem and gives Q_1, and sides.py holds the grids.
- The Taylor terms come from recursion.py or, with many variables, from fit_through_tori.py. Then
  settling.py refines the mesh until they converge.
- general_torus.py continues the torus in eps. It solves the equation with invariance.py and
  marching.py, and turns the solution into Q with true_phase.py.
"""
