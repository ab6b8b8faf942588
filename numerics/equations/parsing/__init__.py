"""From typed or pasted text to statements, each with the syntax trees of its parts."""
