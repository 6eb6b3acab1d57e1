from peerwatt._live.flags import GuestArgument, RunOption


def command(name: GuestArgument, run: RunOption = None) -> None:
    """Remove an invited agent, and cut its connection. What it has traded stays in the bills."""
    from peerwatt._live.admissions import revoke
    from peerwatt._live.office import Office

    revoke(Office.find(run), name)
    print(f"{name} is out of the market, and its invitation is void.")
