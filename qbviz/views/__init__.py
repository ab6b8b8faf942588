"""Results in, pictures out. Most views return plain values (`items`), which live plots and exports both draw."""
