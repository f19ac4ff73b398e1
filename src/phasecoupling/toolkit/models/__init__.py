"""`Oscillator` and `Pair`, which implement the interface of core/nb01_model for any equations."""
