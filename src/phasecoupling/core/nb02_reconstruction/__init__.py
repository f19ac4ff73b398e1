"""The paper's route to Q, which is to simulate and then estimate it from the samples.

solve_torus.py gives the exact Q, with which the notebooks compare the estimate.
"""
