"""Action sets: what a learner may play."""
