from peerwatt._cli.live_flags import GuestArgument, RunOption


def command(name: GuestArgument, run: RunOption = None) -> None:
    """Remove an invited agent, and cut its connection. What it has traded stays in the bills."""
    from peerwatt._run.live.admissions import revoke
    from peerwatt._run.live.guest_registry import GuestRegistry

    revoke(GuestRegistry.find(run), name)
    print(f"{name} is out of the market, and its invitation is void.")
