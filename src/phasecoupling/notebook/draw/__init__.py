"""The figures, in one file for each notebook. They draw what they are given, and compute little."""
