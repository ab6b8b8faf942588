"""Descriptions become Panel components on the screen, or image files."""
