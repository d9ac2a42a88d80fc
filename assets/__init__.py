"""Outlines, elevation and styles, with their credits."""
