"""What a run gives back: tables in the user's units, summaries and plots."""
