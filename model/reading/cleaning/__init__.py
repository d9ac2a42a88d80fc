"""From parsed rows to one trusted reading for each site and step."""
