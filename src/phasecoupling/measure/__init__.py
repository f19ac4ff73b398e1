"""The paper's route to Q: simulate, estimate from the samples, fit in eps, and average."""
