"""Time and peak memory of the installed package: ``asv machine --yes``, then ``asv run``."""
