"""From each kind of file to tables of text."""
