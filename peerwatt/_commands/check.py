from peerwatt._commands import CommunityArgument


def command(community: CommunityArgument) -> None:
    """List every mistake in a community file."""
    from peerwatt._files.community_file import load
    from peerwatt._split import split
    from peerwatt._terminal import describe

    study = load(community)
    # Some mistakes show only when a design lays the community out on its grid.
    split(study, "check", "")
    print(f"{describe(study)}\nNo mistakes found.")
