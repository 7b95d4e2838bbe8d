"""Local solvers. They only propose points: the evaluator decides what is feasible."""
