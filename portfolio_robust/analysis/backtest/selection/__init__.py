"""Which of many entrants to take, and whether the best one is more than luck."""
