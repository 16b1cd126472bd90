"""From the bytes of a file, as people save it, to a header and its rows."""
