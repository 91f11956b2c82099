"""The `gpufair` command, with a file for each of its subcommands.

A subcommand imports the library only once it runs, so that `--help` does not wait for torch.
"""
