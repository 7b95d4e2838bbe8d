"""What every method shares: the settings, the state of a solve, and its verdict."""
