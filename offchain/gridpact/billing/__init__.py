"""What each member owes, on the plan or on what happened. Start at `day`, then `period`."""
