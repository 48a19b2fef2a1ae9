"""Terms, the local problem and the contracts' reference models. No I/O. Start at `reference`."""
