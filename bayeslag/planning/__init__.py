"""How much data a study needs, worked out before any is collected."""
