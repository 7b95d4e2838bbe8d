"""Affine values, and the simplification of a recorded program."""

include "algebra/affine.pxi"
include "algebra/builder.pxi"
include "algebra/spellings.pxi"
include "algebra/selections.pxi"
include "algebra/limits.pxi"
include "algebra/simplifier.pxi"
