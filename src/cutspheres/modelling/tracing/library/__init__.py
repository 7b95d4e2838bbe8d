"""The rules for the functions of NumPy and SciPy that are built from the elementary ones."""
