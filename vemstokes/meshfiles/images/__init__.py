"""From a file to pixels. A module for each format reads its header into an `Image`, whose pixels are read later."""
