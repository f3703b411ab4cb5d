"""Warnings where the unit labels of a model disagree with its equations. Nothing is converted."""

from .notes import unit_notes

__all__ = ["unit_notes"]
