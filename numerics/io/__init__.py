"""Model files, tables of measurements, generated code, and conversion to other libraries."""
