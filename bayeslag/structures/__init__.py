"""The structures and the point methods, behind the one interface in `protocol`."""
