"""The commands `bwca`, `bwcat`, `bwca-archive` and `bwca-bzip2`.

Each has a folder, `bwca` (with `bwcat`), `archive` or `bzip2`, for its flags and its rules. What they share:

    launch       the first thing to run: it loads the rest as quickly as it can
    command      from a command line to an exit status: help, bad flags and error messages
    arguments    tables of flags, and the parser that reads a command line by one
    inputs       opens an input, and removes it afterwards
    outputs      standard output, a device or a new file behind one interface
    streams      standard input, output and error
    progress     the bar for long work
    signals      Ctrl-C, SIGTERM and closed pipes

A short run is mostly imports, so whatever only some runs need is imported where it is used.
"""
