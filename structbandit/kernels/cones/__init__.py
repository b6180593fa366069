"""Cones and their logarithmically homogeneous barriers F, one file each.

A cone's module has three kernels on its own part of a slack vector:

- ``potential``: F, infinite outside the interior;
- ``slope``: ∇F;
- ``whiten``: multiplies rows by a square root W of the Hessian, ``WᵀW = ∇²F``.

It may add an exact ``extremes``; otherwise distances to the boundary are found by search.
"""

from structbandit.kernels.cones.product import Cone, Cones, Kind, product

__all__ = ["Cone", "Cones", "Kind", "product"]
