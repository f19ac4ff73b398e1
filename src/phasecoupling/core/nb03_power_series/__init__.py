"""Q as a power series in eps: the paper's polynomial fit, and the true Taylor terms."""
