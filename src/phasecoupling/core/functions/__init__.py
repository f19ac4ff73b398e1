"""Functions of the phases, as results hold them: Q, its average, its series and its torus."""
