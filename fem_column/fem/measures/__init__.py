"""What summaries say of a state."""
