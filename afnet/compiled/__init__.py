"""Twins: Numba versions of the stages that take most CPU time. The torch kernel stays the definition.

A twin is a subclass of its stage that works on one record at a time. It leaves zeros in unused slots.
"""
