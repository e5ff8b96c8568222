"""Where a small network says to look."""
