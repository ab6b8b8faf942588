"""Results become descriptions of charts, heat maps, movies and tables. Nothing here draws."""
