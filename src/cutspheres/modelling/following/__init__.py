"""Runs users' Python code on traced values, through its calls and along both sides of its branches."""
