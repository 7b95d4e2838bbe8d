"""From NumPy code to a graph, and from a graph to what the methods need."""
