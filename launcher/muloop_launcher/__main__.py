"""`python -m muloop_launcher` is the `muloop` command."""

from muloop_launcher.cli import main

if __name__ == "__main__":
    main()
