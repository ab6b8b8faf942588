"""Lessons, their claims, and the papers' experiments."""
