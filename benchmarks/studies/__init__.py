"""The measurements behind the rows of each command."""
