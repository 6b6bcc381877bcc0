"""What a run leaves: its record, and the folder that holds it."""
