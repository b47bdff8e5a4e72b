"""Reading and writing files of any purpose, with errors that name the place."""
