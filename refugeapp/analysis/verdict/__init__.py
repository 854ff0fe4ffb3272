"""What happens in the long run? The verdict on one run, and maps of many."""
