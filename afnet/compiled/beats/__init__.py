"""Twins of the stages that find, type and check beats."""
