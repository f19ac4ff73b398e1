"""The Winfree and Kuramoto-Daido models, as the paper takes them from a run."""
