"""pandas' series and tables with traced entries."""
