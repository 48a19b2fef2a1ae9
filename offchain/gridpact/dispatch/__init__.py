"""From a bought schedule to a plan for each charging session. Start at `plan`."""
