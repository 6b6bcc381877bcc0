"""Other tools' files, in and out: a folder for each format."""
