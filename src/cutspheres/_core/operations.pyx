"""The operations of a program."""
