"""Data, problems and checks that several tests share."""
