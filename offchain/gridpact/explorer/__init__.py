"""A read-only site on the pacts of a node or of archives. Start at `site`."""
