"""What a finished detector is, and what it computes in real arithmetic."""
