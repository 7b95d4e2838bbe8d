"""Default settings. The command line shows them in its help, so this imports nothing."""

METHODS = ("branch-and-cut", "exact", "restart", "inexact")
RTOL, ATOL, FEASTOL = 1e-4, 1e-6, 1e-6

CLASSIFIER_TIME_LIMIT = 60.0
MAX_NORM, MAX_LOSS = 0.3, 0.92
