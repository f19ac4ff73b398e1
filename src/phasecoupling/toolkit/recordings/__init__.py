"""Q from one recorded signal. `one_signal` explains the method, and calls the other modules.

Throughout this folder time is counted in samples, so frequencies are in radians per sample. A turn
is one period of the free oscillator. A trial is a forced stretch of the recording together with the
free stretch after it, and its switch-off is the instant between the two.
"""
