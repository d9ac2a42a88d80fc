"""What each table and each of its columns holds."""
