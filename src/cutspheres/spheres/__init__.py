"""The paper's three methods, and the outer approximation that they share."""
