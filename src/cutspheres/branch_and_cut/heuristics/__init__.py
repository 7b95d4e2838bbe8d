"""The ways to find points, and the schedule that they follow."""
