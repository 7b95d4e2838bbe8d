"""`curve_fit`: SciPy's interface, with the best fit and a proof."""
