"""The subcommands: arguments in, files and an exit status out."""
