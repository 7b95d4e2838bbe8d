"""Affine values, and the recording and simplification of a program."""

include "algebra/affine.pxi"
include "algebra/ledger.pxi"
include "algebra/builder.pxi"
include "algebra/spellings.pxi"
include "algebra/selections.pxi"
include "algebra/limits.pxi"
include "algebra/simplifier.pxi"
