"""AMPL's ``.nl`` model files, in text and binary form."""

from cutspheres.interfaces.nl.reader import Model, read_nl

__all__ = ["Model", "read_nl"]
