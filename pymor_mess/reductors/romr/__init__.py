"""Reduced order multirate."""
