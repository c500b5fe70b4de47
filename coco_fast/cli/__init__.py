"""The command line. Its modules import the heavy libraries inside commands, so that --help is instant."""
