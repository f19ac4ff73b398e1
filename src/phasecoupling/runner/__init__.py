"""`phasecoupling run`: parameters in, executed notebooks and figures out. No numerics import it."""
