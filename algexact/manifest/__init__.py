"""Tests of whether a set of items can measure one monotone trait."""

from algexact.manifest._scalability import ScalabilityResult, scalability

__all__ = ["ScalabilityResult", "scalability"]
