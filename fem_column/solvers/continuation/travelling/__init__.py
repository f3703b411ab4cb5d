"""Travelling bands: steady states in a moving frame, their sidebands and their branches."""
