"""What a user runs, a file each."""
