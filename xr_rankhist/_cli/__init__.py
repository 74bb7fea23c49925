"""The command: a thin layer of files, choices and printing on the accessor."""
