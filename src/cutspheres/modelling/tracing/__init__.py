"""Records what plain NumPy code does to a symbolic array."""
