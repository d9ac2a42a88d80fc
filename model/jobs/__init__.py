"""Fits at work in the background: steering them, their checkpoints, and clusters."""
