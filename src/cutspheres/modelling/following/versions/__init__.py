"""Our versions of what Python, NumPy, SciPy and pandas would do to traced values."""
