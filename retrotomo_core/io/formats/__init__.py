"""The file formats, one a file. `registry.py` lists them."""
