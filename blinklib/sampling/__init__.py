"""Modes, draws and evidence for a density on a box. Nothing here knows of emitters."""
