"""Exact statements about what data can determine."""
