"""Runs users' Python code on traced values, through calls and along both sides of branches."""
