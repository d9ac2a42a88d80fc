"""What the commands share: flags, tables, clocks and child processes."""
