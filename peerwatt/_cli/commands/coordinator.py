from peerwatt._cli.live_flags import ConfigArgument


def command(config: ConfigArgument) -> None:
    """Run a community's coordinator, on any host."""
    from peerwatt._attach.agent import run_part

    run_part(config, coordinator=True)
