"""What is known of a design: its findings, its warnings and its score."""
