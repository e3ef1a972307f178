"""Entry point: `python main.py …` is the same as `geodaq …`."""

from daq.cli.app import COMMANDS, Command, run_command

SIMULATOR = Command("sim", "hil_sim.cli:sim", "Run the simulator alone, and write its settings.")


def main() -> None:
    run_command((*COMMANDS, SIMULATOR))


if __name__ == "__main__":
    main()
