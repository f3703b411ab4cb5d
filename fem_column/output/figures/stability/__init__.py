"""Figures of growth rates, eigenvalues and cycles."""
