"""Reading and writing media files. The modules at this level are shared by `read` and `write`."""
