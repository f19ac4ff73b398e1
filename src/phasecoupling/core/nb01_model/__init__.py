"""The Stuart-Landau oscillator, and the interface that every model offers.

A *model* is what the user holds: a `StuartLandau`, an `Oscillator` or a `Pair` (see base.py). Each
model has a *system*, which integrates its equations for the analysis (see system.py). The exact Q
of the paper's oscillator comes from stuart_landau_terms.py and stuart_landau_torus.py.
"""
