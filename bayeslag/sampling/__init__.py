"""Running chains, with no knowledge of any one structure."""
