"""Learners: ask and tell, Algorithm 1 and its tuners, simulation and checkpoints."""
