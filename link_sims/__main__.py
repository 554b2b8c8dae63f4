"""`python -m link_sims` is the `fso-link` command."""

from link_sims.cli import main

if __name__ == "__main__":
    main()
