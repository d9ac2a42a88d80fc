"""What a session of the dashboard knows, in classes that hold no widget."""
