"""The commands, one in each file. Each imports the library only when it runs."""
