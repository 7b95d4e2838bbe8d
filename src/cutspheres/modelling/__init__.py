"""From users' arguments and code to a problem."""
