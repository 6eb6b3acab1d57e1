from peerwatt._cli.live_flags import ConfigArgument


def command(config: ConfigArgument) -> None:
    """Run one agent, on any host: a home's meters, your own Python class, or a member of a community."""
    from peerwatt._attach.agent import run_agent

    run_agent(config)
