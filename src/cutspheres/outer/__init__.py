"""The outer approximation that the paper's three methods share."""
