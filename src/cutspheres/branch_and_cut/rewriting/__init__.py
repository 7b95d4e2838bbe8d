"""From a problem to the program whose linear relaxations the search solves."""
