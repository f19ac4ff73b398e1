"""Synchronization: mean frequencies, phase models, periodic orbits and Arnold tongues."""
