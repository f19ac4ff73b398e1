"""Synchronization: rotation numbers, phase-locked orbits and Arnold tongues.

The two modules with public functions, and those that they rest on:

- `rotation` gives the rotation number Omega / nu, by the weighted Birkhoff averages of `birkhoff`.
- `locking` gives the Arnold tongues: of a phase equation by `phase_model`, and of the full
  equations by `tongues`.

`tongues` finds orbits by shooting (`periodic_orbits`), follows them in nu by pseudo-arclength
continuation (`continuation`), and checks by simulation that none is missing (`attractors`).
The passive ripple of a quenched oscillation is left out, by the rule of `quenching`. Each count of
turns is checked against the motion by `swings`.

Throughout, the "partner" is the periodic force or the second oscillator of a pair. Time is counted
on the "clock" s = nu t, so that one period of the force lasts 2 pi whatever nu is.
"""
