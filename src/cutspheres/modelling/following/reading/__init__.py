"""Turns a function's bytecode into the steps that the machine runs."""
