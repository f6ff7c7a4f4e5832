"""Reading and writing users' files. No reader unpickles anything or imports what a file names."""
