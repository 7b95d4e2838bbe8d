"""From a problem to the program whose linear relaxations branch-and-cut solves."""
