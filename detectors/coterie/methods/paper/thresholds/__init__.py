"""What is known of the paper's run lengths: theorem, bounds and importance sampling."""
