"""Results in, pictures and tables out. `plots` describes what to show, as `items`, and `render` draws it."""
