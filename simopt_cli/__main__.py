"""`python -m simopt_cli`, which is the simopt command."""

from simopt_cli.cli.main import main

if __name__ == "__main__":
    main(prog_name="simopt")
