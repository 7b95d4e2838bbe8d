"""A program in memory: its values, subgradients, ranges and planes."""

include "tape/clock.pxi"
include "tape/term.pxi"
include "tape/tape.pxi"
include "tape/evaluator.pxi"
include "tape/enclosure.pxi"
include "tape/estimators.pxi"
include "tape/dependencies.pxi"
