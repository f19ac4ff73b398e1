"""The oscillators, and what the rest of the package may ask of them."""
