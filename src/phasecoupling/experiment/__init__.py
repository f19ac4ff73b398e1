"""Q from one recorded signal. Time is counted in samples throughout this folder."""
