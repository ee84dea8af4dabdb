"""One module a subcommand, each with `describe(parser)` and `execute(arguments)`."""
