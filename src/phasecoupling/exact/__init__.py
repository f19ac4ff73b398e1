"""Q without simulation: its Taylor terms in eps, and the invariant torus at finite eps."""
