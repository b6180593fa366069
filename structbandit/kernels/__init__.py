"""Compiled arithmetic on plain arrays: cones, factorisations, mirror steps and sampling."""
