"""A finished fit: its edges, diagnostics and storage."""
