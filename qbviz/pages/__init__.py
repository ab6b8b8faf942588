"""The pages, and the widgets that edit a study."""
