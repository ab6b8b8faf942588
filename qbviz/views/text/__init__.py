"""Results and descriptions as text: HTML, tables for a terminal, CSV and records."""
