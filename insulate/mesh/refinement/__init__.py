"""Making cells smaller: by halving, by cutting along a surface, and by grading towards edges."""
