"""From a recorded program, which may be huge, to a graph, which must stay small."""
