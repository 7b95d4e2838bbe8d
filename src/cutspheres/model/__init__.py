"""What a problem is: its graph, the flat program of that, and the functions in it."""
