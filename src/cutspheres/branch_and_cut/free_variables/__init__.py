"""Variables without bounds: deriving the bounds, or saying that one is needed."""
