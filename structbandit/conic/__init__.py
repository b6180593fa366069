"""From a declared set to a reduced conic form with an interior, and the way back.

`declare` compiles CVXPY constraints to a sparse `Program`. `reduce` scales it, solves its
equalities, finds the implicit ones, proves it bounded, and centres it. The result is a dense
`ConicForm`, which the oracle, the barrier and the learners use.
"""
