"""The course, or one study, as static files. What a control can change is computed beforehand."""
