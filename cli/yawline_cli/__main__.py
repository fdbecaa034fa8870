"""`python -m yawline_cli` is the yawline command."""

from yawline_cli.main import main

if __name__ == "__main__":
    main()
