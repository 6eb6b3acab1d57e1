from peerwatt._cli.commands import CommunityArgument


def command(community: CommunityArgument) -> None:
    """List every mistake in a community file."""
    from peerwatt._loader.community_file import load
    from peerwatt._run.split import split
    from peerwatt._run.terminal import describe

    loaded = load(community)
    # Some mistakes show only when a design lays the community out on its grid.
    split(loaded, "check", "")
    print(f"{describe(loaded)}\nNo mistakes found.")
