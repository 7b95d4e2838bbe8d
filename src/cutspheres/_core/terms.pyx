"""Functions that the search treats as a whole."""

include "terms/answers.pxi"
include "terms/oracle.pxi"
include "terms/ridge.pxi"
include "terms/cases.pxi"
include "terms/composite.pxi"
include "terms/polyline.pxi"
include "terms/curve.pxi"
