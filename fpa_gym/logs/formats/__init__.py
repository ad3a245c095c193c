"""One reader a format. Each gives a Table of raw cells, and leaves their meaning to others."""
