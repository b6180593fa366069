"""Meta-learning adversarial bandits on convex sets, simplices and flow polytopes."""
