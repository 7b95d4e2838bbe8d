"""The default method. `method` is its main loop."""
