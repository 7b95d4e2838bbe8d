"""The checking mode: follows a known point through every step, and names the first to lose it."""
