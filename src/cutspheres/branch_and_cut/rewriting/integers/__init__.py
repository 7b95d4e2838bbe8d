"""The rewrites that only problems with integer variables get."""
